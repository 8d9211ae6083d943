//! What generated routines need of a marking, so that one text serves for every way of keeping one.

use super::{Context, Marking};
use crate::runtime::blueprint::SiteId;
use crate::runtime::fault::Fault;
use crate::runtime::word::{Place, Word};

#[allow(dead_code, reason = "generated code is the caller")]
pub trait Store: Sized {
    /// The number of tokens in each place, and the words of each variable.
    fn cells(&self) -> &[Word];

    /// The value of the token in a slot.
    fn bound(context: &Context<Self>, slot: usize, width: usize) -> &[Word];

    /// Room for the value of one of the firing's births. They are filled in their order.
    fn newborn(context: &mut Context<Self>, birth: usize, width: usize) -> Result<&mut [Word], Fault>;

    /// Room for the value of any other output.
    fn output(context: &mut Context<Self>, place: Place, width: usize, site: SiteId) -> Result<&mut [Word], Fault>;

    /// For aggregates and for going through a place's tokens, which only a [`Marking`] can do.
    fn whole(context: &mut Context<Self>) -> Result<&mut Context, Fault>;
}

impl Store for Marking {
    #[inline(always)]
    fn cells(&self) -> &[Word] {
        &self.cells
    }

    #[inline(always)]
    fn bound(context: &Context, slot: usize, width: usize) -> &[Word] {
        context.bound(slot, width)
    }

    #[inline(always)]
    fn newborn(context: &mut Context, birth: usize, width: usize) -> Result<&mut [Word], Fault> {
        Ok(context.marking.value_mut(context.newborn[birth], width))
    }

    #[inline(always)]
    fn output(context: &mut Context, place: Place, width: usize, site: SiteId) -> Result<&mut [Word], Fault> {
        let token = context.put_token(place, site)?;
        Ok(context.marking.value_mut(token, width))
    }

    #[inline(always)]
    fn whole(context: &mut Context) -> Result<&mut Context, Fault> {
        Ok(context)
    }
}
