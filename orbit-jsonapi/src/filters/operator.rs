//! The tests that a server may have, and the ways in which it may want their values.

/// A test that a server may be able to filter by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Operator {
    /// Equal to the value.
    Equal,
    /// Not equal to the value.
    NotEqual,
    /// Greater than the value.
    Gt,
    /// At least the value.
    Gte,
    /// Less than the value.
    Lt,
    /// At most the value.
    Lte,
    /// One of a list of values.
    In,
    /// None of a list of values.
    NotIn,
    /// From the first of two values to the second, both included. It stands for `gte` and `lte`.
    Between,
    /// Below the first of two values or above the second. It stands for `lt` or `gt`.
    NotBetween,
    /// An attribute or a to-one is null. It takes no value.
    IsNull,
    /// An attribute or a to-one is not null. It takes no value.
    IsNotNull,
    /// A to-many has no members. It takes no value.
    IsEmpty,
    /// A to-many has members. It takes no value.
    IsNotEmpty,
    /// Text that contains the value.
    Contains,
    /// Text that does not contain the value.
    NotContains,
    /// Text that starts with the value.
    StartsWith,
    /// Text that does not start with the value.
    NotStartsWith,
    /// Text that ends with the value.
    EndsWith,
    /// Text that does not end with the value.
    NotEndsWith,
    /// Text that equals the value, in any case.
    EqualIgnoreCase,
    /// Text that does not equal the value, in any case.
    NotEqualIgnoreCase,
    /// Text that contains the value, in any case.
    ContainsIgnoreCase,
    /// Text that does not contain the value, in any case.
    NotContainsIgnoreCase,
    /// Text that starts with the value, in any case.
    StartsWithIgnoreCase,
    /// Text that does not start with the value, in any case.
    NotStartsWithIgnoreCase,
    /// Text that ends with the value, in any case.
    EndsWithIgnoreCase,
    /// Text that does not end with the value, in any case.
    NotEndsWithIgnoreCase,
    /// In an expression, some member of a to-many passes `{tests}`.
    AnyMember,
    /// In an expression, no member of a to-many passes `{tests}`.
    NoMember,
}

/// Each with its negation.
const TEXT_MATCHES: [(Operator, Operator); 7] = [
    (Operator::Contains, Operator::NotContains),
    (Operator::StartsWith, Operator::NotStartsWith),
    (Operator::EndsWith, Operator::NotEndsWith),
    (Operator::EqualIgnoreCase, Operator::NotEqualIgnoreCase),
    (Operator::ContainsIgnoreCase, Operator::NotContainsIgnoreCase),
    (Operator::StartsWithIgnoreCase, Operator::NotStartsWithIgnoreCase),
    (Operator::EndsWithIgnoreCase, Operator::NotEndsWithIgnoreCase),
];

impl Operator {
    pub(crate) fn takes_list(self) -> bool {
        matches!(self, Self::In | Self::NotIn | Self::Between | Self::NotBetween)
    }

    pub(crate) fn takes_value(self) -> bool {
        !matches!(self, Self::IsNull | Self::IsNotNull | Self::IsEmpty | Self::IsNotEmpty)
    }

    /// Whether it takes its value for text alone, as SQL's `LIKE` does.
    pub(crate) fn is_text_match(self) -> bool {
        TEXT_MATCHES.iter().any(|(is, is_not)| self == *is || self == *is_not)
    }

    /// Whether it denies a test of values, which servers do not agree on for null.
    pub(crate) fn is_negation(self) -> bool {
        matches!(self, Self::NotEqual | Self::NotIn) || TEXT_MATCHES.iter().any(|(_, is_not)| self == *is_not)
    }

    /// The operator that passes the values which this one fails, null aside.
    pub(crate) fn opposite(self) -> Self {
        use Operator::*;
        let pairs = [
            (Equal, NotEqual),
            (Gt, Lte),
            (Lt, Gte),
            (In, NotIn),
            (Between, NotBetween),
            (IsNull, IsNotNull),
            (IsEmpty, IsNotEmpty),
            (AnyMember, NoMember),
        ];
        let mut both_ways = pairs.into_iter().chain(TEXT_MATCHES).flat_map(|(a, b)| [(a, b), (b, a)]);
        both_ways.find(|(operator, _)| *operator == self).map_or(self, |(_, opposite)| opposite)
    }
}

/// How a filter parameter holds several values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lists {
    /// `a,b`. A value with a comma in it cannot be sent where the server reads a list.
    Comma,
    /// `a,"b,c"`, quoted as in CSV.
    Csv,
    /// `a,{{b,c}}`.
    Braces,
    /// The parameter once for each value. For `ids[]=a&ids[]=b`, end its template in `[]`.
    Repeated,
}

/// How an expression writes values.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Quoting {
    /// As JSON.
    Json,
    /// `'O''Neill'`, and `'5'` too.
    Doubled,
    /// `'O\'Neill'`. Numbers and booleans are bare.
    Backslash,
    /// `"a \"b\""`. Numbers, booleans and times are bare.
    TextOnly,
}

/// What a server does with the relationships that a filter goes through.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Joins {
    /// A record that has no related record can still pass some other test.
    Outer,
    /// Such a record is left out whatever the filter says, so an `or` that it could pass is refused.
    Inner,
    /// As `Inner`, and a record fills a place on the page for each member that matches, so a page of
    /// such a filter is refused.
    Repeating,
}
