//! What must be known of any server, whichever protocol it speaks: its spelling, URLs and limits. It is all data.

mod naming;
mod options;
mod paging;
pub(crate) mod plural;
mod setters;

use orbit_core::Schema;
use orbit_core::query::RawQuery;

pub use naming::Case;
pub(crate) use naming::OWN_LINK;
pub use options::{Fieldsets, RelatedReads, Sorting};
pub use paging::Paging;
pub(crate) use paging::{Unit, at_path};
pub(crate) use setters::common_setters;

use crate::error::{Error, Result};
use crate::error_body::{ErrorBody, ErrorShape, FieldLookup};
use crate::filters::Filters;
use crate::json::check_max_depth;
use crate::time::Times;
use naming::Naming;

/// The settings that the dialects of JSON:API and REST both hold. The setter of each says what it means.
#[derive(Debug, Clone)]
pub(crate) struct CommonDialect {
    pub(crate) naming: Naming,
    pub(crate) path_suffix: String,
    pub(crate) reserved_in_ids: String,
    pub(crate) placeholder_ids: Vec<String>,
    pub(crate) empty_unless_included: bool,
    pub(crate) errors: ErrorShape,
    pub(crate) max_depth: usize,
    pub(crate) max_memory: usize,
    pub(crate) times: Times,
    pub(crate) filters: Filters,
    pub(crate) sorting: Sorting,
    pub(crate) paging: Paging,
    pub(crate) max_url_length: usize,
    pub(crate) coalesces_finds: bool,
    pub(crate) follows_links: bool,
    pub(crate) include_depth: usize,
    pub(crate) fieldsets: Fieldsets,
    pub(crate) parameters: Vec<(String, String)>,
    pub(crate) read_parameters: Vec<(String, String)>,
    pub(crate) checks_answers: bool,
    pub(crate) related_reads: RelatedReads,
    pub(crate) narrows_related: bool,
}

impl CommonDialect {
    /// What JSON:API recommends.
    pub(crate) fn standard() -> Self {
        Self {
            naming: Naming::standard(),
            path_suffix: String::new(),
            reserved_in_ids: String::new(),
            placeholder_ids: Vec::new(),
            empty_unless_included: false,
            errors: ErrorShape::standard(),
            max_depth: 64,
            max_memory: 256 << 20,
            times: Times::AS_GIVEN,
            filters: Filters::default(),
            sorting: Sorting::default(),
            paging: Paging::default(),
            include_depth: usize::MAX,
            fieldsets: Fieldsets::OnRequest,
            parameters: Vec::new(),
            read_parameters: Vec::new(),
            checks_answers: true,
            related_reads: RelatedReads::RelatedUrl,
            max_url_length: 2048,
            coalesces_finds: true,
            follows_links: true,
            narrows_related: true,
        }
    }

    pub(crate) fn check(&self, schema: &Schema) -> Result<()> {
        check_max_depth(self.max_depth)?;
        self.errors.check()?;
        for model in self.naming.named_models() {
            schema.model(model).map_err(|error| Error::config(format!("the dialect names a model, but {error}")))?;
        }
        if let Some(odd) = self.path_suffix.chars().find(|c| !c.is_ascii_alphanumeric() && !"/.-_".contains(*c)) {
            return Err(Error::config(format!("a `path_suffix` cannot hold `{odd}`; for a query string, use `param`")));
        }
        self.filters.check(schema).and(self.sorting.check(schema)).and(self.paging.check()).map_err(Error::config)
    }

    /// What the path of a model's list ends in, or those of its records.
    pub(crate) fn suffix(&self, model: &str, is_of_record: bool) -> &str {
        self.naming.suffixes[usize::from(is_of_record)].get(model).unwrap_or(&self.path_suffix)
    }

    /// Whether this is one of the parameters that the dialect adds to requests.
    pub(crate) fn adds_param(&self, name: &str, value: &str) -> bool {
        self.parameters.iter().chain(&self.read_parameters).any(|own| own.0 == name && own.1 == value)
    }

    /// The cheapest read of a model that the server can be asked.
    pub(crate) fn probe(&self, model: &str) -> RawQuery {
        let one = RawQuery::records(model).limit(1);
        if self.paging.write(one.page).is_ok() { one } else { RawQuery::records(model) }
    }

    /// What a failure's body says, in this server's shape and within its limits.
    pub(crate) fn error_body(&self, body: &[u8], field_called: &FieldLookup<'_>) -> ErrorBody {
        ErrorBody::read(body, &self.errors, self.max_depth, field_called)
    }
}
