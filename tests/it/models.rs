//! Models with exact answers in their comments. To add a test, add a model to `tests/models`.

#[test]
fn simulation_gives_the_exact_answers() {
    crate::figures::assert_met("tests/models");
}
