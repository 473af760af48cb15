//! The setters that the dialects of both protocols have.

/// Expands to methods, for a dialect whose field `common` is a [`CommonDialect`](super::CommonDialect).
macro_rules! common_setters {
    () => {
        /// Sets the case of attributes, and of every other name whose case is not set, such as a REST root key.
        pub fn members(mut self, case: $crate::Case) -> Self {
            self.common.naming.members = case;
            self
        }

        /// Sets the case of the segments of a URL's path.
        pub fn path_case(mut self, case: $crate::Case) -> Self {
            self.common.naming.paths = Some(case);
            self
        }

        /// Sets the case of the names in `fields[…]`, if it is not that of documents.
        pub fn fields_case(mut self, case: $crate::Case) -> Self {
            self.common.naming.in_fields = Some(case);
            self
        }

        /// Sets the case of the names in an include, if it is not that of documents.
        pub fn include_case(mut self, case: $crate::Case) -> Self {
            self.common.naming.in_include = Some(case);
            self
        }

        /// Sets the case of the names in a sort, if it is not that of documents.
        pub fn sort_case(mut self, case: $crate::Case) -> Self {
            self.common.naming.in_sort = Some(case);
            self
        }

        /// Sets the case of the names in a filter, if it is not that of documents.
        pub fn filter_case(mut self, case: $crate::Case) -> Self {
            self.common.naming.in_filter = Some(case);
            self
        }

        /// Sets whether collections are plural, as in `/planets`.
        pub fn plural_paths(mut self, plural: bool) -> Self {
            self.common.naming.plural_paths = plural;
            self
        }

        /// Gives the plural of a model's name, or of its last word, where English rules give another.
        pub fn irregular(mut self, singular: &str, plural: &str) -> Self {
            self.common.naming.plurals.insert($crate::Case::Snake.apply(singular), $crate::Case::Snake.apply(plural));
            self
        }

        /// Says that a model's name, or its last word, is its own plural.
        pub fn uncountable(self, word: &str) -> Self {
            self.irregular(word, word)
        }

        /// Gives the model of this schema name an exact path under the base URL, such as `sky/planets`.
        ///
        /// In `boards/{board}/cards`, the slot is filled with the id in the record's to-one `board`. One such as
        /// `{board.project}` goes further. A path that ends in `/{id}` is that of one record, and may be set beside
        /// the collection's. A record whose parent is not known is reached by its `self` link, and with the path
        /// `{self}` every record is. Models that have the same path are subtypes in one list.
        #[doc(alias = "pathForType", alias = "nested")]
        pub fn model_path(mut self, model: impl Into<String>, path: impl Into<String>) -> Self {
            self.common.naming.set_path(model.into(), &path.into());
            self
        }

        /// Sets whether paths end in `/`. It is short for a [`path_suffix`](Self::path_suffix).
        pub fn trailing_slash(self, trailing_slash: bool) -> Self {
            self.path_suffix(if trailing_slash { "/" } else { "" })
        }

        /// Sets for one model whether the path of its list ends in `/`, and whether those of its records do.
        pub fn model_trailing_slash(mut self, model: &str, on_list: bool, on_records: bool) -> Self {
            for (suffixes, has_slash) in self.common.naming.suffixes.iter_mut().zip([on_list, on_records]) {
                suffixes.insert(model.into(), if has_slash { "/" } else { "" }.into());
            }
            self
        }

        /// Sets what every path ends in, such as `.json`.
        pub fn path_suffix(mut self, suffix: impl Into<String>) -> Self {
            self.common.path_suffix = suffix.into();
            self
        }

        /// Names ids that stand for no record on this server, such as `0`. A link to one is read as none. REST also
        /// writes the first of them for a to-one that is cleared, and `is_null` asks for it. If the filters have
        /// `IsNull`, that asks for both, which takes an `or`.
        pub fn placeholder_ids(mut self, ids: impl IntoIterator<Item: Into<String>>) -> Self {
            self.common.placeholder_ids = ids.into_iter().map(Into::into).collect();
            self
        }

        /// Says that the server sends `null` or `[]` for every relationship that the query did not include. Such a
        /// relationship then counts as not loaded.
        pub fn empty_unless_included(mut self, empty_unless_included: bool) -> Self {
            self.common.empty_unless_included = empty_unless_included;
            self
        }

        /// Names characters that an id in a path may not hold, because the server would take the path
        /// for another: `/` where it decodes a path before routing it, `.` where that starts a format.
        pub fn reserved_in_ids(mut self, characters: impl Into<String>) -> Self {
            self.common.reserved_in_ids = characters.into();
            self
        }

        /// Sets the form in which the server gives and takes the attributes whose type is an instant.
        pub fn times(mut self, times: $crate::TimeFormat) -> Self {
            self.common.times = $crate::time::Times::new(times);
            self
        }

        /// Sets which filters the server has, and how they are written.
        pub fn filters(mut self, filters: $crate::Filters) -> Self {
            self.common.filters = filters;
            self
        }

        /// Sets how an order is asked for.
        pub fn sorting(mut self, sorting: $crate::Sorting) -> Self {
            self.common.sorting = sorting;
            self
        }

        /// Sets how a page of a list is asked for.
        pub fn paging(mut self, paging: $crate::Paging) -> Self {
            self.common.paging = paging;
            self
        }

        /// Sets when `fields[…]` is sent. No REST preset sends it.
        pub fn fieldsets(mut self, fieldsets: $crate::Fieldsets) -> Self {
            self.common.fieldsets = fieldsets;
            self
        }

        /// Sets whether a relationship is read at its link, as it is by default, in place of its usual URL or, in REST,
        /// its ids or its inverse. JSON:API passes over a link that is a relative path, leads to an origin that is not
        /// allowed, or has one of the query's parameters with another value.
        pub fn follows_links(mut self, follows_links: bool) -> Self {
            self.common.follows_links = follows_links;
            self
        }

        /// Sets whether `/planets/1/moons` can be filtered, sorted and paged. If not, such a query asks
        /// the moons' own collection, filtered by the inverse relationship, or else fetches all the
        /// members and picks from them.
        pub fn narrows_related(mut self, narrows_related: bool) -> Self {
            self.common.narrows_related = narrows_related;
            self
        }

        /// Sets whether an answer is checked against its query's filters and sort, as it is by default.
        /// Records that fail the filters are left out, and a page that shows that the server ignored them is an error.
        pub fn checks_answers(mut self, checks_answers: bool) -> Self {
            self.common.checks_answers = checks_answers;
            self
        }

        /// Adds a parameter to every read and write. A `param` of that name, in a query or in
        /// [`RequestOptions`](crate::http::RequestOptions::param), takes its place.
        pub fn param(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
            self.common.parameters.push((name.into(), value.into()));
            self
        }

        /// As [`param`](Self::param), for reads alone.
        pub fn read_param(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
            self.common.read_parameters.push((name.into(), value.into()));
            self
        }

        /// Sets whether finds by id that are asked together become one request, as they do by default.
        /// Turn it off for a server whose lists show less of a record than its own URL does.
        #[doc(alias = "coalesceFindRequests")]
        pub fn coalesces_finds(mut self, coalesces_finds: bool) -> Self {
            self.common.coalesces_finds = coalesces_finds;
            self
        }

        /// Sets the length in bytes, at first 2,048, past which a request for several ids is split in two or more.
        pub fn max_url_length(mut self, bytes: usize) -> Self {
            self.common.max_url_length = bytes;
            self
        }

        /// Sets how the server shapes its errors.
        pub fn errors(mut self, errors: $crate::ErrorShape) -> Self {
            self.common.errors = errors;
            self
        }

        /// Sets how many arrays and objects may lie inside one another in a body, the outermost included.
        /// A deeper body is refused, and so is a path of more steps in a query string that a server reads.
        /// The default is 64, and the most is 100.
        pub fn max_depth(mut self, levels: usize) -> Self {
            self.common.max_depth = levels;
            self
        }

        /// Sets the [memory](orbit_core::record::Payload::size) that the records of one answer may take, at first 256
        /// MiB. An answer that needs more than this, and more than one and a half times its own size, is refused.
        pub fn max_memory(mut self, bytes: usize) -> Self {
            self.common.max_memory = bytes;
            self
        }
    };
}

pub(crate) use common_setters;
