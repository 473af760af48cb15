//! The derives: what they accept, what they generate, and how they refuse.

mod attribute_types;
mod attributes;
mod builders;
mod keys;
mod polymorphism;
mod relationships;
mod validation;
