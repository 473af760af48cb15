//! Which filters a server has, and how each is written.
//!
//! [`Filters`] holds the settings. A [`Condition`] is a query's filters in the server's terms, and a [`Syntax`] writes
//! it.

mod condition;
mod inside;
mod joins;
mod lookup;
mod operand;
mod operator;
mod presets;
mod syntax;
pub(crate) mod template;

pub(crate) use condition::{Condition, Field, Test, inexpressible};
pub(crate) use inside::inside;
pub(crate) use joins::{check_joins, required_paths};
pub(crate) use lookup::{FieldRef, has_field, is_for};
pub(crate) use operand::Operand;
pub use operator::{Joins, Lists, Operator, Quoting};
pub(crate) use syntax::{Syntax, split_items, write_condition};

use crate::time::{TimeFormat, Times};

/// The filters that a server has, each as a template.
///
/// A filter that is not listed is refused and never sent, since many servers answer one that they
/// do not know with the whole collection.
///
/// ```
/// use orbit_jsonapi::{Filters, Lists, Operator, Quoting};
///
/// // filter[mass_gt]=5&filter[name_in][]=Mars&filter[name_in][]=Venus
/// let ransack = Filters::none()
///     .with(Operator::Gt, "filter[{field}_gt]")
///     .with(Operator::In, "filter[{field}_in][]")
///     .with(Operator::IsNull, "filter[{field}_null]=1")
///     .lists(Lists::Repeated);
///
/// // where=(mass > 5 OR name = 'Mars')
/// let sql = Filters::expression("where", Quoting::Backslash)
///     .with(Operator::Gt, "{field} > {value}")
///     .with(Operator::Equal, "{field} = {value}")
///     .and("({tests})", " AND ")
///     .or("({tests})", " OR ");
/// ```
///
/// | slot | holds |
/// | --- | --- |
/// | `{field}` | the field's name, or a path that ends in it |
/// | `{value}` | the value, or the list. A parameter with no `=` ends in `={value}` |
/// | `{text}` | in an expression, the value escaped but not quoted, as in `'*{text}*'` |
/// | `{tests}` | in an expression, what is joined or nested |
/// | `{type}` | in a parameter's name, the type of the records |
///
/// A setting for one field takes its schema name: `born`, or `animal.born` for one model alone.
///
/// Matches in any case are operators of their own, such as [`Operator::ContainsIgnoreCase`]. The server must allow them
/// for the field, as Django's `icontains`.
///
/// | if the server | set |
/// | --- | --- |
/// | spells an operator otherwise for text, for one field, or for awkward values | `with_text`, `with_field`, `also` |
/// | has fewer operators for one field, or none | `field_operators` |
/// | filters by a few fields alone | `only` |
/// | takes lists as CSV, in braces or as repeated parameters | `lists`, with `Lists` |
/// | takes only so many ids or values in a list | `max_list` |
/// | hides some records unless it is asked for them, as with `state=all` | `unfiltered` |
/// | wants even a single test in a list, as in `[{…}]` | `outermost("[{tests}]", ",")` |
/// | filters through relationships | `paths`, and `path_separator` if that is no dot |
/// | filters by a related id as `sun.id` or `sun_id` | `related_id(".id")`, `related_id("_id")` |
/// | drops the records that lack a relationship which a filter goes through | `joins`, with `Joins` |
/// | calls a field something else in filters | `field_name` |
/// | wants `1` and `0`, or other times than in documents | `booleans`, `times`, `field_times` |
/// | leaves null out of `!=`, as SQL does | `negation_skips_null(true)` |
/// | gives characters a meaning and has no escape | `reserved`, or `wildcards` if only in text matches; such a value is refused |
/// | reads a text match as a pattern in which a backslash escapes | `escaped_wildcards` |
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct Filters {
    pub(crate) syntax: Syntax,
    operators: Vec<OperatorTemplate>,
    pub(crate) lists: Lists,
    pub(crate) and: Option<Junction>,
    pub(crate) or: Option<Junction>,
    pub(crate) outermost: Option<Junction>,
    pub(crate) paths: bool,
    pub(crate) inside: bool,
    pub(crate) path_separator: String,
    pub(crate) related_id: String,
    pub(crate) by_members: bool,
    /// Several members of a to-many go as `Equal` once for each, whatever the template of `In`.
    pub(crate) repeats_members: bool,
    /// Whether a list may hold times.
    lists_times: bool,
    pub(crate) joins: Joins,
    pub(crate) negation_skips_null: bool,
    pub(crate) loose_text: bool,
    pub(crate) matches_ignore_case: bool,
    pub(crate) reserved: String,
    pub(crate) wildcards: String,
    pub(crate) escapes_wildcards: bool,
    pub(crate) max_list: usize,
    pub(crate) unfiltered: Vec<(String, String)>,
    pub(crate) booleans: Option<[String; 2]>,
    times: Option<Times>,
    field_times: Vec<(String, Times)>,
    field_names: Vec<(String, String)>,
    field_operators: Vec<(String, Vec<Operator>)>,
    /// Whether a field that has no `field_operators` has no operator.
    lists_all_fields: bool,
    null_properties: Vec<(String, Option<&'static str>)>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Junction {
    pub(crate) template: String,
    pub(crate) separator: String,
}

#[derive(Debug, Clone, PartialEq)]
struct OperatorTemplate {
    operator: Operator,
    applies_to: AppliesTo,
    template: String,
}

/// The fields that a template is for.
#[derive(Debug, Clone, PartialEq)]
enum AppliesTo {
    All,
    Text,
    Field(String),
}

impl Filters {
    /// No filters at all. Each one that is added is a parameter of its own.
    pub fn none() -> Self {
        Self {
            syntax: Syntax::Parameters,
            operators: Vec::new(),
            lists: Lists::Comma,
            and: None,
            or: None,
            outermost: None,
            paths: false,
            inside: false,
            path_separator: ".".into(),
            related_id: String::new(),
            by_members: true,
            repeats_members: false,
            lists_times: true,
            joins: Joins::Outer,
            negation_skips_null: false,
            loose_text: false,
            matches_ignore_case: false,
            reserved: String::new(),
            wildcards: String::new(),
            escapes_wildcards: false,
            max_list: usize::MAX,
            unfiltered: Vec::new(),
            booleans: None,
            times: None,
            field_times: Vec::new(),
            field_names: Vec::new(),
            field_operators: Vec::new(),
            lists_all_fields: false,
            null_properties: Vec::new(),
        }
    }

    /// No filters yet. Those that are added go into one parameter, with commas in their lists.
    pub fn expression(parameter: impl Into<String>, quoting: Quoting) -> Self {
        Self { syntax: Syntax::expression(parameter.into(), quoting), ..Self::none() }
    }

    /// Adds or respells an operator.
    pub fn with(self, operator: Operator, template: impl Into<String>) -> Self {
        self.replace(OperatorTemplate { operator, applies_to: AppliesTo::All, template: template.into() })
    }

    /// Adds another spelling of an operator. It is sent for a value that the earlier ones cannot hold.
    pub fn also(mut self, operator: Operator, template: impl Into<String>) -> Self {
        self.operators.push(OperatorTemplate { operator, applies_to: AppliesTo::All, template: template.into() });
        self
    }

    /// Spells an operator for text attributes alone.
    pub fn with_text(self, operator: Operator, template: impl Into<String>) -> Self {
        self.replace(OperatorTemplate { operator, applies_to: AppliesTo::Text, template: template.into() })
    }

    /// Spells an operator for one field, or for `id`: `with_field("id", Operator::In, "ids[]")`.
    pub fn with_field(self, field: impl Into<String>, operator: Operator, template: impl Into<String>) -> Self {
        self.replace(OperatorTemplate {
            operator,
            applies_to: AppliesTo::Field(field.into()),
            template: template.into(),
        })
    }

    /// Says that the server lacks an operator.
    pub fn without(mut self, operator: Operator) -> Self {
        self.operators.retain(|entry| entry.operator != operator);
        self
    }

    /// Says that the server has only these operators for one field. With none, it cannot be filtered.
    pub fn field_operators(mut self, field: impl Into<String>, operators: impl IntoIterator<Item = Operator>) -> Self {
        self.field_operators.push((field.into(), operators.into_iter().collect()));
        self
    }

    /// Gives these fields these operators, and none to any field that neither this nor
    /// [`field_operators`](Self::field_operators) names. Call it once for each set of operators.
    pub fn only(
        self,
        operators: impl IntoIterator<Item = Operator>,
        fields: impl IntoIterator<Item: Into<String>>,
    ) -> Self {
        let (operators, filters) = (Vec::from_iter(operators), Self { lists_all_fields: true, ..self });
        fields.into_iter().fold(filters, |filters, field| filters.field_operators(field, operators.iter().copied()))
    }

    /// Sets how a parameter holds several values. The default is [`Lists::Comma`].
    pub fn lists(self, lists: Lists) -> Self {
        Self { lists, ..self }
    }

    /// Sets the most values that a list may have. A read by ids is split to fit, and a longer `is_in` is refused.
    pub fn max_list(self, values: usize) -> Self {
        Self { max_list: values.max(1), ..self }
    }

    /// Adds a parameter to every list that has no filter under that name. It is for a server that hides some records
    /// unless it is asked for them, as with `state=all`.
    pub fn unfiltered(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.unfiltered.push((name.into(), value.into()));
        self
    }

    /// Sets how an expression says that all of `{tests}` hold.
    pub fn and(self, template: impl Into<String>, separator: impl Into<String>) -> Self {
        Self { and: Some(Junction { template: template.into(), separator: separator.into() }), ..self }
    }

    /// Sets how an expression says that one of `{tests}` holds.
    pub fn or(self, template: impl Into<String>, separator: impl Into<String>) -> Self {
        Self { or: Some(Junction { template: template.into(), separator: separator.into() }), ..self }
    }

    /// Sets how the outermost tests of an expression are listed, even if there is but one.
    pub fn outermost(self, template: impl Into<String>, separator: impl Into<String>) -> Self {
        Self { outermost: Some(Junction { template: template.into(), separator: separator.into() }), ..self }
    }

    /// Sets whether a field may be a path through relationships, such as `sun.name`.
    pub fn paths(self, paths: bool) -> Self {
        Self { paths, ..self }
    }

    /// Sets whether a path may lead [inside](orbit_core::field::Inside) an attribute, as `notes.value` does,
    /// and a list passes a test if one of its items does. By default neither is so.
    pub(crate) fn inside(self, inside: bool) -> Self {
        Self { inside, ..self }
    }

    /// Sets what stands between the steps of a path: `][` gives `filter[sun][name]`.
    pub fn path_separator(self, separator: impl Into<String>) -> Self {
        Self { path_separator: separator.into(), ..self }
    }

    /// Sets what follows a relationship's name in a filter by related id: a step such as `.id`, or
    /// an ending such as `_id`.
    pub fn related_id(self, suffix: impl Into<String>) -> Self {
        Self { related_id: suffix.into(), ..self }
    }

    /// Sets whether records can be filtered by the members of a to-many. They can by default.
    pub(crate) fn by_members(self, by_members: bool) -> Self {
        Self { by_members, ..self }
    }

    /// Says how the server goes through relationships. The default is [`Joins::Outer`].
    pub fn joins(self, joins: Joins) -> Self {
        Self { joins, ..self }
    }

    /// Says that, as in SQL, null passes no negated operator. Orbit's `ne` passes it, so on a field
    /// that may be null it is then sent with "or is null".
    pub fn negation_skips_null(self, negation_skips_null: bool) -> Self {
        Self { negation_skips_null, ..self }
    }

    /// Keeps the records that the server matches only by ignoring case or accents. By default they
    /// are left out of the result, so that it is the one that the cache would give.
    pub fn loose_text(self, loose_text: bool) -> Self {
        Self { loose_text, ..self }
    }

    /// Says that the server's `contains`, `starts_with` or `ends_with` may ignore case. Its totals and offsets
    /// then count records that are left out here, so such a query has no total, and its offset is counted here.
    pub fn matches_ignore_case(self, matches_ignore_case: bool) -> Self {
        Self { matches_ignore_case, ..self }
    }

    /// Names characters that no value may hold, because the server gives them a meaning and has no escape.
    pub fn reserved(self, characters: impl Into<String>) -> Self {
        Self { reserved: characters.into(), ..self }
    }

    /// As [`reserved`](Self::reserved), for `contains`, `starts_with`, `ends_with` and whatever ignores case.
    pub fn wildcards(self, characters: impl Into<String>) -> Self {
        Self { wildcards: characters.into(), escapes_wildcards: false, ..self }
    }

    /// As [`wildcards`](Self::wildcards), for a server that takes them as text after a backslash.
    pub fn escaped_wildcards(self, characters: impl Into<String>) -> Self {
        Self { wildcards: characters.into() + "\\", escapes_wildcards: true, ..self }
    }

    /// Sets what is sent for `true` and `false`.
    pub fn booleans(self, yes: impl Into<String>, no: impl Into<String>) -> Self {
        Self { booleans: Some([yes.into(), no.into()]), ..self }
    }

    /// Sets the form of times, if it is not [that of documents](crate::Dialect::times).
    pub fn times(self, format: TimeFormat) -> Self {
        Self { times: Some(Times::new(format)), ..self }
    }

    /// Says that one field holds times, and sets their form.
    pub fn field_times(mut self, field: impl Into<String>, format: TimeFormat) -> Self {
        self.field_times.push((field.into(), Times::new(format)));
        self
    }

    /// Gives one field an exact name in filters, which may be a path, such as `author.login`.
    pub fn field_name(mut self, field: impl Into<String>, name: impl Into<String>) -> Self {
        self.field_names.push((field.into(), name.into()));
        self
    }

    /// Sets the property by which Drupal is asked whether a field is null, or that it is asked by the field alone.
    pub(crate) fn null_property(mut self, field: String, property: Option<&'static str>) -> Self {
        self.null_properties.push((field, property));
        self
    }

    fn replace(mut self, new: OperatorTemplate) -> Self {
        self.operators.retain(|old| (old.operator, &old.applies_to) != (new.operator, &new.applies_to));
        self.operators.push(new);
        self
    }
}

/// [`Filters::equality`], as in [`Dialect::standard`](crate::Dialect::standard).
impl Default for Filters {
    fn default() -> Self {
        Self::equality()
    }
}
