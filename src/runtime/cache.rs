//! Asks the processor for memory that is about to be needed. Nothing is read, so a position need not exist.

use super::word::Run;

/// The line in which an element begins.
#[inline(always)]
pub fn prefetch<T>(table: &[T], position: u32) {
    branches::prefetch_read_data::<_, 0>(table.as_ptr().wrapping_add(position as usize));
}

/// The first line of some elements, and the last.
#[inline(always)]
pub fn prefetch_run<T>(table: &[T], run: Run) {
    if run.len > 0 {
        prefetch(table, run.start);
        branches::prefetch_read_data::<_, 0>(table.as_ptr().wrapping_add(run.range().end).wrapping_byte_sub(1));
    }
}

/// An element that may lie in two lines.
#[inline(always)]
pub fn prefetch_whole<T>(table: &[T], position: u32) {
    prefetch_run(table, Run { start: position, len: 1 });
}
