//! The filters of known servers.

use super::Filters;
use super::Operator::{self, *};
use super::operator::{Joins, Lists, Quoting};
use super::syntax::Syntax;
use crate::time::TimeFormat;

/// What SQL's `LIKE` reads as a pattern, for servers that hand it a value as it is.
const LIKE: &str = r"%_\";

const LIKE_PATTERNS: [&str; 4] = ["{text}", "%{text}%", "{text}%", "%{text}"];

/// Node's `qs` reads a longer list as an object.
const QS_ARRAY_LIMIT: usize = 20;

const DJANGO_IN_ANY_CASE: [&str; 4] = ["iexact", "icontains", "istartswith", "iendswith"];

const ORDER: [(Operator, &str); 4] = [(Gt, "gt"), (Gte, "gte"), (Lt, "lt"), (Lte, "lte")];

/// The words for `eq`, `contains`, `starts_with` and `ends_with` in any case.
fn ignoring_case([equal, contains, starts_with, ends_with]: [&str; 4]) -> [(Operator, &str); 4] {
    [
        (EqualIgnoreCase, equal),
        (ContainsIgnoreCase, contains),
        (StartsWithIgnoreCase, starts_with),
        (EndsWithIgnoreCase, ends_with),
    ]
}

impl Filters {
    /// `filter[name]=Mars` and `filter[id]=1,2`.
    pub fn equality() -> Self {
        Self::none().with(Equal, "filter[{field}]").with(In, "filter[{field}]")
    }

    /// All of [`equality`](Self::equality), and the others as in `filter[mass][gt]=5`: `eq`, `ne`, `gt`,
    /// `gte`, `lt`, `lte`, `in`, `not_in`, `null`, `contains`, `starts_with` and `ends_with`. In any case,
    /// text is matched by `ieq`, `icontains`, `istarts_with` and `iends_with`.
    pub fn brackets() -> Self {
        let shape = "filter[{field}][WORD]";
        Self::none()
            .words(shape, ORDER)
            .words(shape, [(NotEqual, "ne"), (In, "in"), (NotIn, "not_in")])
            .words(shape, [(Contains, "contains"), (StartsWith, "starts_with"), (EndsWith, "ends_with")])
            .words(shape, ignoring_case(["ieq", "icontains", "istarts_with", "iends_with"]))
            .words("filter[{field}][null]=WORD", null_words("true", "false"))
            .with(Equal, "filter[{field}]")
            .also(Equal, "filter[{field}][eq]")
            .also(In, "filter[{field}]")
            .paths(true)
    }

    /// django-filter's lookups, as in `filter[mass.gt]=5`. `contains` is sent as `icontains` too, since that is the
    /// one that most servers allow.
    pub fn django() -> Self {
        let shape = "filter[{field}.WORD]";
        Self::none()
            .with(Equal, "filter[{field}]")
            .words(shape, ORDER)
            .words(shape, ignoring_case(DJANGO_IN_ANY_CASE))
            .words(shape, [(In, "in"), (Contains, "icontains"), (StartsWith, "startswith"), (EndsWith, "endswith")])
            .words("filter[{field}.isnull]=WORD", null_words("true", "false"))
            .paths(true)
            .matches_ignore_case(true)
    }

    /// django-filter's lookups as Django REST framework takes them, as in `mass__gt=5`. The server ignores one that the
    /// view's `filterset_fields` lacks.
    pub fn django_rest() -> Self {
        let shape = "{field}__WORD";
        Self::none()
            .generated_by_django()
            .with(Equal, "{field}")
            .words(shape, ORDER)
            .words(shape, ignoring_case(DJANGO_IN_ANY_CASE))
            .words(shape, [(In, "in"), (Contains, "contains"), (StartsWith, "startswith"), (EndsWith, "endswith")])
            .words("{field}__isnull=WORD", null_words("true", "false"))
            .paths(true)
            .path_separator("__")
    }

    /// The `in` that django-filter generates for a to-many refuses every value, but its `exact` takes several.
    pub(crate) fn generated_by_django(self) -> Self {
        Self { repeats_members: true, ..self }
    }

    /// Flask-Restless-NG's JSON, as in `filter[objects]=[{"name":"mass","op":"gt","val":5}]`.
    pub fn flask_restless() -> Self {
        Self { lists_times: false, ..Self::sqlalchemy("filter[objects]", "in") }
            .words(r#"{"name":"{field}","op":"WORD"}"#, [(IsNull, "is_null"), (IsNotNull, "is_not_null")])
            .words(
                r#"{"name":"{field}","op":"any","val":WORD}"#,
                [(AnyMember, "{tests}"), (IsNotEmpty, r#"{"name":"id","op":"is_not_null"}"#)],
            )
            .related_id("_id")
    }

    /// json-server's, as in `mass_gte=5`. Its text matches are regular expressions that ignore case.
    pub fn json_server() -> Self {
        let patterns = ["^{value}$", "{value}", "^{value}", "{value}$"];
        Self::none()
            .words(
                "{field}WORD",
                [(Equal, ""), (In, ""), (NotEqual, "_ne"), (NotIn, "_ne"), (Gte, "_gte"), (Lte, "_lte")],
            )
            .words("{field}_like=WORD", [Contains, StartsWith, EndsWith].into_iter().zip(patterns[1..].iter().copied()))
            .words("{field}_like=WORD", ignoring_case(patterns))
            .lists(Lists::Repeated)
            .max_list(QS_ARRAY_LIMIT)
            .related_id("Id")
            .by_members(false)
            .negation_skips_null(true)
            .matches_ignore_case(true)
            .escaped_wildcards("^$.*+?()[]{}|")
    }

    /// The query syntax that every Feathers adapter has, as in `mass[$gt]=5`.
    pub fn feathers() -> Self {
        Self::none()
            .with(Equal, "{field}")
            .words("{field}[$WORD]", ORDER.into_iter().chain([(NotEqual, "ne")]))
            .words("{field}[$WORD][]", [(In, "in"), (NotIn, "nin")])
            .lists(Lists::Repeated)
            .max_list(QS_ARRAY_LIMIT)
            .related_id("Id")
            .by_members(false)
            .negation_skips_null(true)
    }

    /// dynamic-rest's, as in `filter{mass.gt}=5`, with `filter{-name}=Mars` for a negation.
    pub fn dynamic_rest() -> Self {
        let deniable =
            [(Equal, ""), (In, ".in"), (Contains, ".contains"), (StartsWith, ".startswith"), (EndsWith, ".endswith")];
        Self::none()
            .words("filter{{field}WORD}", deniable)
            .words("filter{-{field}WORD}", opposites([(Equal, ""), (In, ".in")]))
            .words("filter{{field}.WORD}", ORDER)
            .words("filter{{field}.WORD}", ignoring_case(DJANGO_IN_ANY_CASE))
            .words("filter{{field}.isnull}=WORD", null_words("true", "false"))
            .lists(Lists::Repeated)
            .paths(true)
    }

    /// FastAPI-JSONAPI's JSON, as in `filter=[{"name":"mass","op":"gt","val":5}]`.
    pub fn fastapi() -> Self {
        let shape = r#"{"name":"{field}","op":"not_ilike","val":"WORD"}"#;
        Self::sqlalchemy("filter", "in_")
            .words(r#"{"name":"{field}","op":"WORD","val":null}"#, null_words("eq", "ne"))
            .words(shape, opposites(ignoring_case(LIKE_PATTERNS)))
            .paths(true)
            .related_id(".id")
            .joins(Joins::Repeating)
    }

    /// What the JSON filters of servers on SQLAlchemy have in common.
    fn sqlalchemy(parameter: &str, one_of: &str) -> Self {
        let matches = [(Contains, LIKE_PATTERNS[1]), (StartsWith, LIKE_PATTERNS[2]), (EndsWith, LIKE_PATTERNS[3])];
        Self::expression(parameter, Quoting::Json)
            .words(
                r#"{"name":"{field}","op":"WORD","val":{value}}"#,
                [(Equal, "eq"), (NotEqual, "ne"), (Gt, "gt"), (Gte, "ge"), (Lt, "lt"), (Lte, "le")],
            )
            .words(r#"{"name":"{field}","op":"WORD","val":[{value}]}"#, [(In, one_of), (NotIn, "not_in")])
            .words(r#"{"name":"{field}","op":"like","val":"WORD"}"#, matches)
            .words(r#"{"name":"{field}","op":"not_like","val":"WORD"}"#, opposites(matches))
            .words(r#"{"name":"{field}","op":"ilike","val":"WORD"}"#, ignoring_case(LIKE_PATTERNS))
            .and(r#"{"and":[{tests}]}"#, ",")
            .or(r#"{"or":[{tests}]}"#, ",")
            .outermost("[{tests}]", ",")
            .negation_skips_null(true)
            .wildcards(LIKE)
    }

    /// Graphiti's, as in `filter[mass][gt]=5`. Text is compared by `eql`, which minds case.
    ///
    /// It has no test for null, as Graphiti reads `null` as text unless a filter has `allow_nil`. For a field
    /// that has, add `with_field("note", Operator::IsNull, "filter[note][eq]=null")`.
    pub fn graphiti() -> Self {
        let shape = "filter[{field}][WORD]";
        let matches = [(Contains, "match"), (StartsWith, "prefix"), (EndsWith, "suffix")];
        let in_any_case = ignoring_case(["eq", "match", "prefix", "suffix"]);
        let mut filters = Self::none()
            .words(shape, ORDER)
            .words(shape, in_any_case)
            .words("filter[{field}][not_WORD]", opposites(in_any_case))
            .words(shape, matches)
            .words("filter[{field}][not_WORD]", opposites(matches));
        for (operator, not) in [(Equal, ""), (In, ""), (NotEqual, "not_"), (NotIn, "not_")] {
            filters = filters
                .with(operator, format!("filter[{{field}}][{not}eq]"))
                .with_text(operator, format!("filter[{{field}}][{not}eql]"));
        }
        filters
            .lists(Lists::Braces)
            // Text in square brackets is read as JSON.
            .reserved("[")
            .related_id("_id")
            .by_members(false)
            .negation_skips_null(true)
            .matches_ignore_case(true)
    }

    /// Laravel JSON:API's, as in `filter[name]=Mars`, `filter[id][]=1` and `filter[sun][name]=Sol`.
    ///
    /// Ids go as a list even if there is but one, which `WhereIdIn` needs. For an attribute whose filter is a
    /// `WhereIn`, add `with_field("name", Operator::Equal, "filter[name][]")`.
    pub fn laravel() -> Self {
        Self::equality()
            .with(In, "filter[{field}][]")
            .lists(Lists::Repeated)
            .paths(true)
            .path_separator("][")
            .related_id(".id")
    }

    /// JsonApiDotNetCore's functions, as in `filter=greaterThan(mass,'5')`.
    pub fn dotnet() -> Self {
        let deniable = [
            (Equal, "equals"),
            (In, "any"),
            (Contains, "contains"),
            (StartsWith, "startsWith"),
            (EndsWith, "endsWith"),
        ];
        let order = [(Gt, "greaterThan"), (Gte, "greaterOrEqual"), (Lt, "lessThan"), (Lte, "lessOrEqual")];
        let whole =
            [(IsNull, "equals({field},null)"), (IsNotEmpty, "has({field})"), (AnyMember, "has({field},{tests})")];
        Self::expression("filter", Quoting::Doubled)
            .words("WORD({field},{value})", deniable.into_iter().chain(order))
            .words("not(WORD({field},{value}))", opposites(deniable))
            .words("WORD", whole)
            .words("not(WORD)", opposites(whole))
            .and("and({tests})", ",")
            .or("or({tests})", ",")
            .paths(true)
            .related_id(".id")
    }

    /// Klaviyo's functions, as in `filter=greater-than(mass,5),equals(name,"Mars")`.
    pub fn klaviyo() -> Self {
        let shape = "WORD({field},{value})";
        Self::expression("filter", Quoting::TextOnly)
            .words(shape, [(Gt, "greater-than"), (Gte, "greater-or-equal"), (Lt, "less-than"), (Lte, "less-or-equal")])
            .words(shape, [(Contains, "contains"), (StartsWith, "starts-with"), (EndsWith, "ends-with")])
            .with(Equal, "equals({field},{value})")
            .with(In, "any({field},[{value}])")
            .outermost("{tests}", ",")
            .by_members(false)
    }

    /// RSQL as Elide reads it, as in `filter[planet]=mass=gt=5;name=='M*'`. It has no escape for `*`.
    pub fn rsql() -> Self {
        let matches = [(Contains, "*{text}*"), (StartsWith, "{text}*"), (EndsWith, "*{text}")];
        let in_any_case = ignoring_case(["{text}", "*{text}*", "{text}*", "*{text}"]);
        Self::expression("filter[{type}]", Quoting::Backslash)
            .words("{field}WORD{value}", [(Equal, "=="), (NotEqual, "!=")])
            .words("{field}=WORD={value}", [(Gt, "gt"), (Gte, "ge"), (Lt, "lt"), (Lte, "le")])
            .words("{field}=WORD=({value})", [(In, "in"), (NotIn, "out")])
            .words("{field}=isnull=WORD", [(IsNull, "true"), (IsNotNull, "false")])
            .words("{field}=isempty=WORD", [(IsEmpty, "true"), (IsNotEmpty, "false")])
            .words("{field}=='WORD'", matches)
            .words("{field}!='WORD'", opposites(matches))
            .words("{field}=ini='WORD'", in_any_case)
            .words("{field}=outi='WORD'", opposites(in_any_case))
            .and("({tests})", ";")
            .or("({tests})", ",")
            .outermost("{tests}", ";")
            .paths(true)
            .related_id(".id")
            .negation_skips_null(true)
            .reserved("*")
            .wildcards(LIKE)
    }

    /// Drupal's conditions and groups. An operator's template is its word there, such as `<>`.
    ///
    /// Timestamp fields need Unix seconds, and datetime fields [`TimeFormat::UtcWithoutOffset`]. A source finds out
    /// from the server which kind a field is, unless [`field_times`](Self::field_times) says.
    pub fn drupal() -> Self {
        Self { syntax: Syntax::conditions(), ..Self::none() }
            .words("WORD", [(Equal, "="), (NotEqual, "<>"), (Gt, ">"), (Gte, ">="), (Lt, "<"), (Lte, "<=")])
            .words("WORD", [(In, "IN"), (NotIn, "NOT IN"), (Between, "BETWEEN"), (NotBetween, "NOT BETWEEN")])
            .words("WORD", [(Contains, "CONTAINS"), (StartsWith, "STARTS_WITH"), (EndsWith, "ENDS_WITH")])
            .words("WORD", ignoring_case(["=", "CONTAINS", "STARTS_WITH", "ENDS_WITH"]))
            .with(NotEqualIgnoreCase, "<>")
            .words("WORD", null_words("IS NULL", "IS NOT NULL"))
            .paths(true)
            .inside(true)
            .related_id(".id")
            .joins(Joins::Inner)
            .negation_skips_null(true)
            .loose_text(true)
            .booleans("1", "0")
            .times(TimeFormat::UnixSeconds)
    }

    /// Adds operators whose templates differ only in what stands for `WORD`.
    fn words<'a>(self, shape: &str, words: impl IntoIterator<Item = (Operator, &'a str)>) -> Self {
        words.into_iter().fold(self, |filters, (operator, word)| filters.with(operator, shape.replace("WORD", word)))
    }
}

/// For a server that calls an empty to-many null.
fn null_words(is: &'static str, is_not: &'static str) -> [(Operator, &'static str); 4] {
    [(IsNull, is), (IsEmpty, is), (IsNotNull, is_not), (IsNotEmpty, is_not)]
}

fn opposites<const N: usize>(words: [(Operator, &str); N]) -> [(Operator, &str); N] {
    words.map(|(operator, word)| (operator.opposite(), word))
}
