//! `accepted` must compile without a warning. Each mistake in `refused` gets one error: after a change to a message,
//! run with `TRYBUILD=overwrite` and read the difference.

#![deny(warnings)]

mod accepted;

#[test]
fn each_mistake_gets_one_error_that_says_how_to_fix_it() {
    trybuild::TestCases::new().compile_fail("refused/*.rs");
}
