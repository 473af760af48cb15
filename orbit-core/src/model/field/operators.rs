//! The filters and sorts that each kind of field offers, on its constant and on a path that ends in it.

use super::{Attr, Inside, IntoAttr, Nullable, Ordered, Path, Textual, ToMany, ToOne};
use crate::error::{Error, ErrorKind, FieldError, Result};
use crate::model::id::untyped;
use crate::model::{Filter, IntoRef, Sort};
use crate::query::{Comparison, Direction, Overlap, Quantifier, RawFilter, RawSort};
use crate::record::{Name, RecordId, Value};

/// Writes each method for a path, and again for the bare constant.
macro_rules! operators {
    ($field:ident: $(
        $(#[$docs:meta])*
        fn $name:ident($path:ident $(, $argument:ident: $type:ty)?) -> $output:ident $(where T: $bound:tt)? $body:block
    )*) => {
        impl<M, O, T, A> Path<M, $field<O, T, A>> {$(
            $(#[$docs])*
            pub fn $name(self $(, $argument: $type)?) -> $output<M> $(where T: $bound)? {
                let $path = self;
                $body
            }
        )*}

        impl<M, T, A> $field<M, T, A> {$(
            $(#[$docs])*
            pub fn $name(self $(, $argument: $type)?) -> $output<M> $(where T: $bound)? {
                Path::<M, Self>::here(self).$name($($argument)?)
            }
        )*}
    };
}

operators! { Attr:
    /// Matches where the field equals `value`.
    fn eq(path, value: impl IntoAttr<T>) -> Filter { path.compare(Comparison::Equal, value) }
    /// Matches where the field is loaded and differs from `value`. Null differs from every value.
    fn ne(path, value: impl IntoAttr<T>) -> Filter { path.negate(|path| path.eq(value)) }
    /// Matches where the field equals one of `values`.
    fn is_in(path, values: impl IntoIterator<Item: IntoAttr<T>>) -> Filter {
        let values = values.into_iter().map(|value| path.field.encode(&value.into_attr()));
        let values = values.collect::<Result<Vec<Value>, FieldError>>();
        path.test(Comparison::In, values.map(|values| Value::encode(&values).unwrap_or_default()))
    }
    /// Matches where the field is greater than `value`.
    fn gt(path, value: impl IntoAttr<T>) -> Filter where T: Ordered { path.compare(Comparison::Gt, value) }
    /// Matches where the field is at least `value`.
    fn gte(path, value: impl IntoAttr<T>) -> Filter where T: Ordered { path.compare(Comparison::Gte, value) }
    /// Matches where the field is less than `value`.
    fn lt(path, value: impl IntoAttr<T>) -> Filter where T: Ordered { path.compare(Comparison::Lt, value) }
    /// Matches where the field is at most `value`.
    fn lte(path, value: impl IntoAttr<T>) -> Filter where T: Ordered { path.compare(Comparison::Lte, value) }
    /// Matches where the field is known to be null.
    fn is_null(path) -> Filter where T: Nullable { path.test(Comparison::Equal, Ok(Value::NULL)) }
    /// Matches where the field has a value.
    fn is_not_null(path) -> Filter where T: Nullable { path.negate(Self::is_null) }
    /// Matches where the text contains `part`, in the same case.
    fn contains(path, part: impl AsRef<str>) -> Filter where T: Textual {
        path.test(Comparison::Contains, Ok(part.as_ref().into()))
    }
    /// Matches where the text starts with `part`.
    fn starts_with(path, part: impl AsRef<str>) -> Filter where T: Textual {
        path.test(Comparison::StartsWith, Ok(part.as_ref().into()))
    }
    /// Matches where the text ends with `part`.
    fn ends_with(path, part: impl AsRef<str>) -> Filter where T: Textual {
        path.test(Comparison::EndsWith, Ok(part.as_ref().into()))
    }
    /// Matches where the text equals `text` in any case. Unicode's case folding decides, so `ß` equals `SS`, but `é` is not `e`.
    fn eq_ignore_case(path, text: impl AsRef<str>) -> Filter where T: Textual {
        path.test(Comparison::EqualIgnoreCase, Ok(text.as_ref().into()))
    }
    /// Matches where the text contains `part` in any case, as a search box does.
    fn contains_ignore_case(path, part: impl AsRef<str>) -> Filter where T: Textual {
        path.test(Comparison::ContainsIgnoreCase, Ok(part.as_ref().into()))
    }
    /// Matches where the text starts with `part` in any case.
    fn starts_with_ignore_case(path, part: impl AsRef<str>) -> Filter where T: Textual {
        path.test(Comparison::StartsWithIgnoreCase, Ok(part.as_ref().into()))
    }
    /// Matches where the text ends with `part` in any case.
    fn ends_with_ignore_case(path, part: impl AsRef<str>) -> Filter where T: Textual {
        path.test(Comparison::EndsWithIgnoreCase, Ok(part.as_ref().into()))
    }
    /// One member of the field, if that is an object, or of each of its items.
    fn at(path, member: &str) -> Inside { path.items().at(member) }
    /// Each item of the field, if that is a list.
    fn items(path) -> Inside { Inside::new(path.hops, path.field.name().into()) }
    /// Sorts by the field, the least first. Null comes last, unless the store's server has it first.
    ///
    /// # Panics
    /// A query with this sort may panic, or a live one go wrong, unless the type's order is total apart
    /// from values such as NaN, which are unordered even with themselves and sort as null.
    fn asc(path) -> Sort where T: Ordered { path.sort(Direction::Ascending) }
    /// Sorts by the field, in the reverse order of [`asc`](Self::asc).
    ///
    /// # Panics
    /// As for [`asc`](Self::asc).
    fn desc(path) -> Sort where T: Ordered { path.sort(Direction::Descending) }
}

operators! { ToOne:
    /// Matches where it holds this record.
    fn eq(path, record: impl IntoRef<T>) -> Filter { path.is_in([record]) }
    /// Matches where it is loaded and does not hold this record.
    fn ne(path, record: impl IntoRef<T>) -> Filter { path.negate(|path| path.eq(record)) }
    /// Matches where it holds one of these records.
    fn is_in(path, records: impl IntoIterator<Item: IntoRef<T>>) -> Filter {
        path.holds(records.into_iter().map(|record| Some(untyped(record))))
    }
    /// Matches where it is known to be null.
    fn is_null(path) -> Filter { path.holds([None]) }
    /// Matches where it holds a record.
    fn is_not_null(path) -> Filter { path.negate(Self::is_null) }
    /// Matches where it holds a record that matches `filter`.
    fn matches(path, filter: Filter<T>) -> Filter { path.quantify(Quantifier::Any, filter) }
}

operators! { ToMany:
    /// Matches where some member matches `filter`.
    fn any(path, filter: Filter<T>) -> Filter { path.quantify(Quantifier::Any, filter) }
    /// Matches where each member matches `filter`, as with no members.
    fn all(path, filter: Filter<T>) -> Filter { path.quantify(Quantifier::All, filter) }
    /// Matches where no member matches `filter`.
    fn none(path, filter: Filter<T>) -> Filter { path.quantify(Quantifier::None, filter) }
    /// Matches where this record is a member.
    fn contains(path, record: impl IntoRef<T>) -> Filter { path.contains_any([record]) }
    /// Matches where at least one of these records is a member.
    fn contains_any(path, records: impl IntoIterator<Item: IntoRef<T>>) -> Filter { path.overlaps(Overlap::Some, ids(records)) }
    /// Matches where each of these records is a member.
    fn contains_all(path, records: impl IntoIterator<Item: IntoRef<T>>) -> Filter { path.overlaps(Overlap::All, ids(records)) }
    /// Matches where none of these records is a member.
    fn contains_none(path, records: impl IntoIterator<Item: IntoRef<T>>) -> Filter { path.overlaps(Overlap::None, ids(records)) }
    /// Matches where the members are just these records, in any order.
    fn contains_only(path, records: impl IntoIterator<Item: IntoRef<T>>) -> Filter { path.overlaps(Overlap::Equal, ids(records)) }
    /// Matches where it is known to have no members.
    fn is_empty(path) -> Filter { path.overlaps(Overlap::Equal, Vec::new()) }
}

impl<M, F: AsRef<str>> Path<M, F> {
    fn name(&self) -> Name {
        self.field.as_ref().into()
    }

    /// Turns a filter on the record at the end of the path into one on the record at its start.
    fn lead_to(self, filter: Result<RawFilter>) -> Filter<M> {
        Filter::new(filter.map(|filter| through(self.hops, filter)))
    }

    /// Negates `test` at the end of the path, so that a null on the way still matches nothing.
    fn negate(self, test: impl FnOnce(Self) -> Filter<M>) -> Filter<M>
    where
        F: Copy,
    {
        let at_the_end = test(Path::here(self.field)).not();
        self.lead_to(at_the_end.raw)
    }

    fn quantify<T>(self, op: Quantifier, filter: Filter<T>) -> Filter<M> {
        let relationship = self.name();
        self.lead_to(filter.raw.map(|filter| RawFilter::Related { relationship, op, filter: Box::new(filter) }))
    }
}

impl<M, O, T, A> Path<M, Attr<O, T, A>> {
    fn compare(self, op: Comparison, value: impl IntoAttr<T>) -> Filter<M> {
        let operand = self.field.encode(&value.into_attr());
        self.test(op, operand)
    }

    fn test(self, op: Comparison, operand: Result<Value, FieldError>) -> Filter<M> {
        let invalid = |error| Error::new(ErrorKind::Invalid, "a filter's operand is invalid").with_fields(error);
        let filter = operand.map(|value| RawFilter::attribute(self.name(), op, value)).map_err(invalid);
        self.lead_to(filter)
    }

    fn sort(self, direction: Direction) -> Sort<M> {
        Sort::new(RawSort::new(self.name(), direction).through(self.hops))
    }
}

impl<M, O, T, A> Path<M, ToOne<O, T, A>> {
    fn holds(self, records: impl IntoIterator<Item = Option<RecordId>>) -> Filter<M> {
        let filter = RawFilter::related_record(self.name(), records);
        self.lead_to(Ok(filter))
    }
}

impl<M, O, T, A> Path<M, ToMany<O, T, A>> {
    fn overlaps(self, op: Overlap, records: Vec<RecordId>) -> Filter<M> {
        let relationship = self.name();
        self.lead_to(Ok(RawFilter::RelatedRecords { relationship, op, records }))
    }
}

pub(super) fn through(hops: Vec<Name>, filter: RawFilter) -> RawFilter {
    let hop = |filter, relationship| RawFilter::Related { relationship, op: Quantifier::Any, filter: Box::new(filter) };
    hops.into_iter().rfold(filter, hop)
}

fn ids<T>(records: impl IntoIterator<Item: IntoRef<T>>) -> Vec<RecordId> {
    records.into_iter().map(untyped).collect()
}
