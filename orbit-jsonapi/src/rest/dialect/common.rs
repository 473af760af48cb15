//! The settings that mean the same as for JSON:API.

use super::RestDialect;
use crate::dialect::{Case, Dialect, ErrorShape, Fieldsets, Filters, Paging, Sorting, TimeFormat};

macro_rules! as_in_dialect {
    ($($(#[$docs:meta])* $name:ident($($argument:ident: $kind:ty),+);)+) => {
        impl RestDialect {$(
            $(#[$docs])*
            #[doc = concat!("See [`Dialect::", stringify!($name), "`].")]
            pub fn $name(self, $($argument: $kind),+) -> Self {
                Self { common: Dialect::$name(self.common, $($argument),+), ..self }
            }
        )+}
    };
}

as_in_dialect! {
    /// Sets the case of members and root keys.
    members(case: Case);
    /// Sets the case of paths.
    path_case(case: Case);
    /// Sets the case of the names in `fields[…]`.
    fields_case(case: Case);
    /// Sets the case of the names in the [`include_param`](Self::include_param).
    include_case(case: Case);
    /// Sets the case of the names in a sort.
    sort_case(case: Case);
    /// Sets the case of the names in a filter.
    filter_case(case: Case);
    /// Sets whether collections are plural.
    plural_paths(plural: bool);
    /// Gives a word's plural, for paths and root keys.
    irregular(singular: &str, plural: &str);
    /// Says that a word is its own plural.
    uncountable(word: &str);
    /// Gives a model an exact path.
    #[doc(alias = "pathForType")]
    model_path(model: impl Into<String>, path: impl Into<String>);
    /// Sets whether paths end in `/`.
    trailing_slash(trailing_slash: bool);
    /// Names characters that an id in a path may not hold.
    reserved_in_ids(characters: impl Into<String>);
    /// Sets the form of instants.
    times(times: TimeFormat);
    /// Sets which filters the server has.
    filters(filters: Filters);
    /// Sets how an order is asked for.
    sorting(sorting: Sorting);
    /// Sets how a stretch of a list is asked for.
    paging(paging: Paging);
    /// Sets when `fields[…]` is sent. No preset sends it.
    fieldsets(fieldsets: Fieldsets);
    /// Sets whether a to-many is read at its link, and not by its nested path, its ids or its inverse.
    follows_links(follows_links: bool);
    /// Sets whether a to-many's own URL can be filtered, sorted and paged.
    narrows_related(narrows_related: bool);
    /// Sets whether an answer is checked against its query.
    checks_answers(checks_answers: bool);
    /// Adds a parameter to every read and write.
    param(name: impl Into<String>, value: impl Into<String>);
    /// Adds a parameter to every read.
    read_param(name: impl Into<String>, value: impl Into<String>);
    /// Sets whether finds that are asked together become one request, where the filters allow.
    #[doc(alias = "coalesceFindRequests")]
    coalesces_finds(coalesces_finds: bool);
    /// Sets the length past which a request for several ids is split.
    max_url_length(bytes: usize);
    /// Sets how the server shapes its errors.
    errors(errors: ErrorShape);
    /// Sets how deeply a body may be nested.
    max_depth(levels: usize);
    /// Sets the memory that the records of one answer may take.
    max_memory(bytes: usize);
}
