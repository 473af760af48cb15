//! Nothing is in scope.

#![no_implicit_prelude]

every_kind_of_field!();
