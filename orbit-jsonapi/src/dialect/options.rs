//! A dialect's smaller choices: sorts, sparse fields and relationships.

use orbit_core::Schema;
use orbit_core::schema::Collation;

use crate::filters::template::FIELD;
use crate::filters::{has_field, is_for};

/// How a server is asked for an order, and which order it gives.
///
/// ```
/// use orbit_jsonapi::{Dialect, Sorting};
///
/// // ordering=-name, on a database that has null first and does not mind case
/// let dialect = Dialect::standard().sorting(Sorting::by("ordering").nulls_first(true).ignores_case(true));
/// ```
///
/// A server sorts as its database does, and no request can change that. A store gives every plain sort the order that
/// is set here: in live queries, offline, and where it places an unsent record. `gt` and `lt` on text go by it too.
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Sorting {
    /// The templates of an ascending and of a descending key.
    pub(crate) keys: Option<[String; 2]>,
    pub(crate) paths: bool,
    pub(crate) inner_joins: bool,
    pub(crate) repeated: bool,
    pub(crate) ties_by_id: bool,
    pub(crate) collation: Collation,
    unsortable: Vec<String>,
    /// `None` stands for every field.
    sortable: Option<Vec<String>>,
}

impl Sorting {
    /// The server cannot sort.
    pub fn none() -> Self {
        Self {
            keys: None,
            paths: false,
            inner_joins: false,
            repeated: false,
            ties_by_id: false,
            collation: Collation::default(),
            unsortable: Vec::new(),
            sortable: None,
        }
    }

    /// By this parameter, as in `sort=name,-mass`.
    pub fn by(parameter: impl Into<String>) -> Self {
        let parameter = parameter.into();
        Self::keys(format!("{parameter}={FIELD}"), format!("{parameter}=-{FIELD}"))
    }

    /// By these parameters for an ascending and for a descending key. The values that several keys give to one
    /// parameter are joined by commas.
    ///
    /// ```
    /// use orbit_jsonapi::Sorting;
    ///
    /// let redmine = Sorting::keys("sort={field}", "sort={field}:desc");
    /// let json_server = Sorting::keys("_sort={field}&_order=asc", "_sort={field}&_order=desc");
    /// let feathers = Sorting::keys("$sort[{field}]=1", "$sort[{field}]=-1");
    /// ```
    pub fn keys(ascending: impl Into<String>, descending: impl Into<String>) -> Self {
        Self { keys: Some([ascending.into(), descending.into()]), ..Self::none() }
    }

    /// Says that the server cannot sort by a field: `born`, or `animal.born` for one model alone.
    pub fn without(mut self, field: impl Into<String>) -> Self {
        self.unsortable.push(field.into());
        self
    }

    /// Says that the server sorts by these fields alone, which are named as for [`without`](Self::without).
    pub fn only(mut self, fields: impl IntoIterator<Item: Into<String>>) -> Self {
        self.sortable.get_or_insert_default().extend(fields.into_iter().map(Into::into));
        self
    }

    /// Sets whether a key may be a path through to-ones, such as `sun.name`. By default it may not.
    pub fn paths(self, paths: bool) -> Self {
        Self { paths, ..self }
    }

    /// Says that a sort by a path leaves out the records that have nothing there. Such a sort is then
    /// refused, unless the query's filters leave those out too.
    pub fn inner_joins(self, inner_joins: bool) -> Self {
        Self { inner_joins, ..self }
    }

    /// Sets whether the parameter is sent once for each key, as in `sort[]=name&sort[]=-mass`.
    pub fn repeated(self, repeated: bool) -> Self {
        Self { repeated, ..self }
    }

    /// Ends the sort of every list with the id, where the server can sort by that. A list with no sort then comes by id.
    /// It is for a server whose order has ties, among which its pages repeat some records and miss others.
    pub fn ties_by_id(self, ties_by_id: bool) -> Self {
        Self { ties_by_id, ..self }
    }

    /// Says that the server puts null before every value, as MySQL and SQLite do, and not after.
    /// The store then does so too, in its cache and live queries and where it places unsent records.
    pub fn nulls_first(mut self, nulls_first: bool) -> Self {
        self.collation.nulls_first = nulls_first;
        self
    }

    /// Says that the server sorts text without regard to case. It counts as [`nulls_first`](Self::nulls_first) does.
    pub fn ignores_case(mut self, ignores_case: bool) -> Self {
        self.collation.ignores_case = ignores_case;
        self
    }

    pub(crate) fn lacks(&self, model: &str, field: &str) -> bool {
        let is_in = |settings: &[String]| settings.iter().any(|setting| is_for(setting, model, field));
        is_in(&self.unsortable) || self.sortable.as_deref().is_some_and(|sortable| !is_in(sortable))
    }

    pub(crate) fn check(&self, schema: &Schema) -> Result<(), String> {
        let mut named = self.unsortable.iter().chain(self.sortable.iter().flatten());
        if let Some(field) = named.find(|field| !has_field(schema, field)) {
            return Err(format!("the dialect's sorting names the field `{field}`, which no model has"));
        }
        let is_sound = |key: &&String| key.contains(FIELD) && key.split('&').all(|pair| pair.contains('='));
        match self.keys.iter().flatten().find(|key| !is_sound(key)) {
            Some(key) => {
                Err(format!("the sort template `{key}` must be parameters with `{FIELD}`, as `sort={FIELD}` is"))
            }
            None => Ok(()),
        }
    }
}

/// By `sort`, as in [`Dialect::standard`](crate::Dialect::standard).
impl Default for Sorting {
    fn default() -> Self {
        Self::by("sort")
    }
}

/// When `fields[…]` is sent, and what it names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fieldsets {
    /// For the models that a query's `only` names.
    OnRequest,
    /// As `OnRequest`, without relationships, which the server refuses there.
    AttributesOnly,
    /// For every model that the answer will hold, since the server gives no field unasked.
    Always,
    /// Never, since the server refuses it. `only` then fetches every field.
    Never,
}

/// Where the records of a relationship are asked for.
///
/// Where that URL cannot be filtered, sorted or paged, a query that needs it goes to the members' collection with a
/// filter on the inverse. Failing that, and always under `Include`, every member is fetched and the query is applied
/// here.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RelatedReads {
    /// `/planets/1/moons`
    RelatedUrl,
    /// `/planets/1/relationships/moons`, and then by id if that gives identifiers alone. A to-one
    /// is read as by `Include`.
    RelationshipUrl,
    /// `/moons?filter[planet]=1`. A to-one, and a to-many with no inverse, are read as by `Include`.
    InverseFilter,
    /// `/planets/1?include=moons`. Filters, sorts and pages are then applied here.
    Include,
}
