//! The derives in a crate with a renamed dependency, no prelude and the strictest lints.

#![forbid(unsafe_code)]
#![deny(warnings, missing_docs, missing_debug_implementations, unreachable_pub, unused_qualifications)]
#![deny(unused_results, trivial_casts, single_use_lifetimes, unused_lifetimes, elided_lifetimes_in_paths)]
#![deny(clippy::all, clippy::pedantic)]

/// Declares a model for each kind of code that the derives emit, so that a module can try them all.
macro_rules! every_kind_of_field {
    () => {
        /// Shared fields.
        #[derive(::space::Fields, ::core::fmt::Debug)]
        #[model(crate = ::space)]
        pub struct Named {
            #[attr(min_len = 1, validate = check_name)]
            name: ::std::string::String,
            #[has_one(inverse = bodies)]
            sun: ::space::HasOne<Star>,
            #[skip]
            selected: ::core::primitive::bool,
        }

        /// A model with every option.
        #[derive(::space::Model, ::core::fmt::Debug)]
        #[model(crate = ::space, type = "worlds", plural = "planets", ids = client, validate = check_planet)]
        pub struct Planet {
            id: ::space::Id<Self>,
            #[key]
            remote_id: ::core::option::Option<::std::string::String>,
            #[flatten]
            named: Named,
            #[attr(default = 1, min = 1, max = 99, rename = "rank", create_only)]
            order: ::core::primitive::u8,
            #[attr(default, local, max_len = 3)]
            tags: ::std::vec::Vec<::std::string::String>,
            #[attr(with = plain, validate = |_| check_name("closure"))]
            mass: ::space::Loaded<::core::primitive::f64>,
            #[attr(with = plain, validate = check_name)]
            nickname: ::core::option::Option<::std::string::String>,
            #[attr(read_only)]
            age: ::core::option::Option<::core::primitive::u32>,
            #[has_many(read_only, rename = "others")]
            neighbours: ::space::HasMany<Self>,
        }

        /// A model with a polymorphic relationship.
        #[derive(::space::Model, ::core::fmt::Debug)]
        #[model(crate = ::space)]
        pub struct Star {
            id: ::space::Id<Self>,
            #[has_many(inverse = sun, dependent = remove)]
            bodies: ::space::HasMany<Body>,
        }

        /// A polymorphic model.
        #[derive(::space::Model, ::core::fmt::Debug)]
        #[model(crate = ::space)]
        #[flatten(Named)]
        pub enum Body {
            /// Its one variant.
            Planet(Planet),
        }

        fn check_name(name: &::core::primitive::str) -> ::core::result::Result<(), ::space::FieldError> {
            let refusal = ::space::FieldError::new("reserved", "is reserved");
            if name == "Sol" { ::core::result::Result::Err(refusal) } else { ::core::result::Result::Ok(()) }
        }

        fn check_planet(planet: &Planet) -> ::core::result::Result<(), ::space::FieldError> {
            check_name(&planet.named.name)
        }

        use $crate::plain;
    };
}

pub mod bare;
pub mod names;
pub mod shadowed;

/// A `with` module that does as serde would.
mod plain {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(crate) fn serialize<T: Serialize, S: Serializer>(value: &T, serializer: S) -> Result<S::Ok, S::Error> {
        value.serialize(serializer)
    }

    pub(crate) fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
        T::deserialize(deserializer)
    }
}

#[cfg(test)]
mod tests;
