//! Each mistake in these folders gives the errors in the `.stderr` file beside it.
//!
//! After changing a message, run with `TRYBUILD=overwrite` and read the difference.

#![cfg(test)]

#[rustversion::attr(not(stable(1.95)), ignore = "the expected errors are in the words of Rust 1.95")]
#[test]
fn mistakes_are_explained() {
    trybuild::TestCases::new().compile_fail("*/*.rs");
}
