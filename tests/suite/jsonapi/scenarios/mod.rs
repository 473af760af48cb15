//! What must hold against any server of the planets domain, through any source.
//!
//! Each writing scenario keeps to planets of its own, so that all can run on one server after the reading ones.

pub mod reading;
pub mod tour;
pub mod writing;

use std::fmt::Debug;

use orbit_core::prelude::*;
use orbit_core::source::Source;
use orbit_core::{Result, StoreBuilder};
use orbit_examples::models::Planet;
use orbit_jsonapi::Dialect;
use orbit_jsonapi::http::SourceBuilder;

use crate::support::assert_fails;

/// Calls a macro with every scenario, in an order in which they can share a server.
macro_rules! with_all {
    ($then:ident) => {
        $then!(
            reading::filters,
            reading::sorts,
            reading::counts,
            reading::pages,
            reading::walks,
            reading::compound_documents,
            reading::sparse_fields,
            reading::related_queries,
            reading::lookups_by_id,
            reading::lookups_by_key,
            writing::server_made_ids,
            writing::client_made_ids,
            writing::updates_of_changed_fields,
            writing::relationship_writes,
            writing::many_to_many_writes,
            writing::field_errors,
            writing::broken_constraints,
            writing::refused_updates,
            writing::deletes,
            writing::awkward_text
        );
    };
}
pub(crate) use with_all;

/// What some servers cannot do. Where a server lacks one, a scenario expects the refusal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Feature {
    Equality,
    Ranges,
    TextMatches,
    NullTests,
    NotEqual,
    Alternatives,
    PathFilters,
    /// A filter on the members of a to-many.
    MemberFilters,
    /// A comma in a value that is compared for equality.
    Commas,
    Sorting,
    Paging,
    /// Without it the server gives pages of its own size, from which a limit and an offset are cut.
    PageSizes,
    /// Without it they are cut from the whole list.
    Pages,
    Totals,
    /// Without it the server sends every field.
    SparseFields,
    /// Without it the server stores whatever it is sent.
    Validation,
    /// Without it a refusal names only the first field that is wrong.
    AllReasons,
    /// Without it a name may be taken twice, and a link may be to no record.
    Constraints,
    /// Without it a taken name or a missing related record is refused, but not on its field.
    LocatedConstraints,
    /// Without it a create that names a missing to-one is accepted, and has none.
    CheckedLinks,
    /// Without it the answer to an update is empty, so another client's changes do not come along.
    AnsweredUpdates,
    /// The rule that a gas giant is not habitable.
    RecordRule,
}

pub struct Server {
    builder: Box<dyn Fn() -> StoreBuilder>,
    lacks: Vec<Feature>,
}

impl Server {
    pub fn new<S: Source>(source: impl Fn() -> S + 'static, lacks: &[Feature]) -> Self {
        Self { builder: Box::new(move || Store::builder().source(source())), lacks: lacks.to_vec() }
    }

    pub async fn passes_all(&self) -> Result<()> {
        macro_rules! run {
            ($($module:ident::$scenario:ident),+) => {$(
                println!("{}", stringify!($scenario));
                Box::pin($module::$scenario(self)).await?;
            )+};
        }
        with_all!(run);
        Ok(())
    }

    fn builder(&self) -> StoreBuilder {
        (self.builder)()
    }

    /// It has no fallback, so that the cache cannot cover for a request that failed.
    async fn store(&self) -> Store {
        self.builder().model::<Planet>().policy(FetchPolicy::ServerOnly).open().await.unwrap()
    }

    /// A planet as another client sees it.
    async fn planet(&self, id: &str) -> Result<Planet> {
        let whole = Planet::by_id(id).include(Planet::SUN).include(Planet::MOONS).include(Planet::TAGS);
        self.store().await.find(whole).await
    }

    fn has(&self, feature: Feature) -> bool {
        !self.lacks.contains(&feature)
    }

    /// The answer if the server has these features. If not, the query must have been refused.
    #[track_caller]
    fn answer<T: Debug>(&self, needs: &[Feature], result: Result<T>) -> Option<T> {
        if needs.iter().all(|feature| self.has(*feature)) {
            return Some(result.unwrap());
        }
        assert_fails(result, ErrorKind::Unsupported, &["dialect"]);
        None
    }
}

/// A store of the models that the real servers have. It asks only the server, and never its cache.
pub async fn open(source: SourceBuilder<Dialect>) -> Store {
    let builder = Store::builder().model::<Planet>().source(source.build().unwrap());
    builder.policy(FetchPolicy::ServerOnly).open().await.unwrap()
}

fn numbers<M>(ids: &[Id<M>]) -> Vec<u32> {
    ids.iter().map(|id| id.remote().unwrap().parse().unwrap()).collect()
}

fn sorted<M>(ids: &[Id<M>]) -> Vec<u32> {
    let mut numbers = numbers(ids);
    numbers.sort_unstable();
    numbers
}

fn messages(errors: &FieldErrors, field: impl AsRef<str>) -> Vec<String> {
    errors.on(field).map(|error| error.message().to_owned()).collect()
}
