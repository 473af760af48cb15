//! The typed way to make an aggregate.

mod groups;
mod sum;

pub use groups::Groupable;
use groups::{Extreme, Groups};
use sum::Sum;
pub use sum::Summable;

use super::field::{Attr, Ordered};
use super::{Model, Query, Sort};
use crate::cache::graph::Graph;
use crate::cache::{Accumulator, Aggregate, Queryable, Row};
use crate::error::{Error, ErrorKind, Result};
use crate::query::RawQuery;
use crate::record::Value;
use crate::schema::Access;

/// Each of these is about all records that pass the query's filters, so the query must have no limit or offset.
impl<M: Model> Query<M> {
    /// How many records there are. To ask the server, use [`Store::count`](crate::Store::count).
    pub fn count(self) -> Aggregate<usize> {
        Aggregate::new(self.into_whole_list(), || Count(0))
    }

    /// The sum of a field, to which null adds nothing. Floats are added without error, and rounded at the end.
    pub fn sum<T: Summable + 'static, A>(self, field: Attr<M, T, A>) -> Aggregate<T::Sum> {
        let codec = field.codec;
        Aggregate::new(self.into_whole_list(), move || Sum::new(codec))
    }

    /// The first value of a field in ascending order, or `None` if it is null or not loaded in every record.
    /// For a field that is an `Option` itself, `flatten` the result.
    pub fn min<T: Ordered + 'static, A>(self, field: Attr<M, T, A>) -> Aggregate<Option<T>> {
        self.first_by(field, field.asc())
    }

    /// As [`min`](Self::min), in descending order.
    pub fn max<T: Ordered + 'static, A>(self, field: Attr<M, T, A>) -> Aggregate<Option<T>> {
        self.first_by(field, field.desc())
    }

    /// Each value of an attribute or a to-one, with how many records have it. An attribute's values come in
    /// ascending order, and null comes last.
    pub fn group_by<F: Groupable<M>>(self, field: F) -> Aggregate<Vec<(F::Key, usize)>> {
        field.__group(self.into_whole_list())
    }

    fn first_by<T: 'static, A>(self, field: Attr<M, T, A>, sort: Sort<M>) -> Aggregate<Option<T>> {
        let (first, codec) = (Self::new(self.into_whole_list()).sort(sort.nulls_last()).limit(1), field.codec);
        Aggregate::new(first.into_raw(), move || Extreme(Groups::new(codec)))
    }

    fn into_whole_list(self) -> RawQuery {
        let mut list = RawQuery { sorts: Vec::new(), includes: Vec::new(), ..self.into_raw() };
        if !list.page.is_whole() {
            let message = "an aggregate is about a whole list; remove the query's `limit` and `offset`";
            list.fault.get_or_insert(Error::new(ErrorKind::Unsupported, message));
        }
        list
    }
}

struct Count(usize);

impl Accumulator<usize> for Count {
    fn add(&mut self, _: Row<'_>, times: isize) -> Result<()> {
        self.0 = self.0.saturating_add_signed(times);
        Ok(())
    }

    fn value(&self, _: &Graph) -> Result<usize> {
        Ok(self.0)
    }
}

/// A record's value, which is missing only if the server left it out of the whole record.
fn value_of<'a>(row: Row<'a>, field: &str) -> Result<Option<&'a Value>> {
    let is_local = || row.model().attribute(field).is_some_and(|attribute| attribute.access == Access::Local);
    match row.value(field) {
        None if row.graph.sparse(row.node).is_some() && !is_local() => {
            let message = format!("`{field}` of {} is not loaded; fetch it with that field", row.id().describe());
            Err(Error::new(ErrorKind::NotLoaded, message))
        }
        value => Ok(value),
    }
}
