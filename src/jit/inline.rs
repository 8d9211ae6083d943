//! The operations that are too short to be worth a call. Whenever one of them is to fail, the kernel is called after
//! all, so every message comes from there.

use super::function::Function;
use crate::runtime::program::Operation;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, Value};

impl Function<'_> {
    pub fn operation(&mut self, operation: Operation, arguments: &[Value]) -> Option<Value> {
        let builder = &mut self.builder;
        let (result, fails) = match (operation, arguments) {
            (Operation::Magnitude, &[x]) => return Some(builder.ins().fabs(x)),
            (Operation::Add | Operation::AddTokens, &[a, b, ..]) => builder.ins().sadd_overflow(a, b),
            (Operation::Subtract, &[a, b, _]) => builder.ins().ssub_overflow(a, b),
            (Operation::Multiply, &[a, b, _]) => builder.ins().smul_overflow(a, b),
            (Operation::Position, &[index, len, _]) => {
                (index, builder.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, len))
            }
            (Operation::Count, &[count, _]) => (count, builder.ins().icmp_imm_s(IntCC::SignedLessThan, count, 0)),
            (Operation::Number, &[x, _]) => (x, builder.ins().fcmp(FloatCC::Unordered, x, x)),
            (Operation::Finite, &[x]) => {
                let zero = builder.ins().fsub(x, x);
                (x, builder.ins().fcmp(FloatCC::Unordered, zero, zero))
            }
            (Operation::Divide, &[a, b, _]) => {
                let (quotient, zero) = (builder.ins().fdiv(a, b), builder.ins().f64const(0.0));
                let (by_zero, is_nan) = (
                    builder.ins().fcmp(FloatCC::Equal, b, zero),
                    builder.ins().fcmp(FloatCC::Unordered, quotient, quotient),
                );
                (quotient, builder.ins().bor(by_zero, is_nan))
            }
            _ => {
                let result = self.call_kernel(operation, arguments);
                if operation.can_fail() {
                    self.leave_on_fault();
                }
                return result;
            }
        };
        let (failing, next) = (builder.create_block(), builder.create_block());
        builder.ins().brif(fails, failing, &[], next, &[]);
        builder.set_cold_block(failing);
        self.enter(failing);
        self.call_kernel(operation, arguments);
        self.builder.ins().jump(self.failed, &[]);
        self.enter(next);
        Some(result)
    }
}
