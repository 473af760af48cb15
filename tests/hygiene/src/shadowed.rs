//! The names that generated code might lean on mean other things.

macro_rules! shadow {
    ($($name:ident)*) => {$(
        #[allow(dead_code, non_camel_case_types)]
        struct $name;
    )*};
}
shadow!(Option Some None Result Ok Err String Vec Box Default Clone From Into IntoIterator Iterator Sized Debug);
shadow!(Id HasOne HasMany Loaded Model Fields core std orbit_core str usize i128 reader writer registry record other);

#[allow(unused_macros)]
macro_rules! panic {
    () => {};
}

#[allow(unused_macros)]
macro_rules! unreachable {
    () => {};
}

every_kind_of_field!();
