//! The settings with which an app describes a server that has no preset, each by what it sends or reads.

use std::time::{Duration, SystemTime};

use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use orbit_core::record::IncludeId;
use orbit_jsonapi::rest::{RestCodec, RestDialect};
use orbit_jsonapi::{Case, Codec, Dialect, Endpoint, Fieldsets, Filters, Joins, Lists, Operator, Quoting, TimeFormat};

#[derive(Model)]
struct SpaceProbe {
    id: Id<SpaceProbe>,
    #[attr]
    name: String,
    #[attr]
    note: Option<String>,
    #[attr(default)]
    active: bool,
    #[attr(with = orbit_core::adapt::loose_time)]
    seen: Option<SystemTime>,
    #[has_one]
    relay: HasOne<SpaceProbe>,
}

fn codec(dialect: Dialect) -> Codec {
    Codec::new(&Schema::of::<SpaceProbe>().unwrap(), dialect).unwrap()
}

/// The decoded query string, or the error's message.
fn asked(dialect: Dialect, query: Query<SpaceProbe>) -> String {
    match codec(dialect).write_query(&query.into_raw()) {
        Ok(encoded) => percent_encoding::percent_decode_str(&encoded).decode_utf8().unwrap().into_owned(),
        Err(error) => error.to_string(),
    }
}

fn sent(filters: Filters, filter: Filter<SpaceProbe>) -> String {
    asked(Dialect::standard().filters(filters), SpaceProbe::all().filter(filter))
}

fn lookups() -> Filters {
    Filters::none()
        .with(Operator::Equal, "{field}")
        .with(Operator::In, "{field}__in")
        .with(Operator::Contains, "{field}__contains")
}

fn sql(quoting: Quoting) -> Filters {
    Filters::expression("where", quoting)
        .with(Operator::Equal, "{field} = {value}")
        .with(Operator::NotEqual, "{field} <> {value}")
        .with(Operator::IsNull, "{field} IS NULL")
        .or("({tests})", " OR ")
}

#[test]
fn paths_ids_and_values_are_spelt_as_the_filters_say() {
    let by_relay = || SpaceProbe::RELAY.then(SpaceProbe::NAME).eq("Juno");
    let relay_7 = || SpaceProbe::RELAY.eq(SpaceProbe::by_id("7"));
    let two = || SpaceProbe::NAME.is_in(["a", "b,c"]);
    let seen = || SpaceProbe::SEEN.eq(SystemTime::UNIX_EPOCH + Duration::from_secs(60));
    for (filters, filter, expected) in [
        (lookups().paths(true), by_relay(), "relay.name=Juno"),
        (lookups().paths(true).path_separator("__"), by_relay(), "relay__name=Juno"),
        (lookups().related_id("_id"), relay_7(), "relay_id=7"),
        (lookups().related_id(".id").path_separator("__"), relay_7(), "relay__id=7"),
        (lookups().field_name("name", "title"), SpaceProbe::NAME.eq("Juno"), "title=Juno"),
        (lookups().booleans("Y", "N"), SpaceProbe::ACTIVE.eq(false), "active=N"),
        (lookups().lists(Lists::Csv), two(), r#"name__in=a,"b,c""#),
        (lookups().lists(Lists::Braces), two(), "name__in=a,{{b,c}}"),
        (lookups().lists(Lists::Repeated), two(), "name__in=a&name__in=b,c"),
        (lookups().times(TimeFormat::UnixMillis), seen(), "seen=60000"),
        (lookups().times(TimeFormat::UtcSeconds), seen(), "seen=1970-01-01T00:01:00+00:00"),
        (lookups().wildcards("%"), SpaceProbe::NAME.eq("5%"), "name=5%"),
    ] {
        assert_eq!(sent(filters, filter), expected);
    }
}

#[test]
fn an_expression_is_quoted_and_joined_as_the_filters_say() {
    let (named, other_note) = (|| SpaceProbe::NAME.eq(r#"O'N""#), || SpaceProbe::NOTE.ne("a"));
    for (filters, filter, expected) in [
        (sql(Quoting::Doubled), named(), r#"where=name = 'O''N"'"#),
        (sql(Quoting::Backslash), named(), r#"where=name = 'O\'N"'"#),
        (sql(Quoting::TextOnly), named(), r#"where=name = "O'N\"""#),
        (sql(Quoting::Json).outermost("[{tests}]", ","), named(), r#"where=[name = "O'N\""]"#),
        (sql(Quoting::Doubled), other_note(), "where=note <> 'a'"),
        (sql(Quoting::Doubled).negation_skips_null(true), other_note(), "where=(note <> 'a' OR note IS NULL)"),
    ] {
        assert_eq!(sent(filters, filter), expected);
    }
}

#[test]
fn what_the_server_would_misread_is_refused() {
    let either = || SpaceProbe::NAME.eq("a").or(SpaceProbe::RELAY.then(SpaceProbe::NAME).eq("b"));
    let joining = |joins| sql(Quoting::Doubled).paths(true).joins(joins);
    assert_eq!(sent(joining(Joins::Outer), either()), "where=(name = 'a' OR relay.name = 'b')");
    for (filters, filter, problem) in [
        (joining(Joins::Inner), either(), "could match a record with nothing in `relay`"),
        (lookups().reserved("*"), SpaceProbe::NAME.eq("a*"), "where `*` has a meaning and no escape"),
        (lookups().wildcards("%"), SpaceProbe::NAME.contains("5%"), "where `%` has a meaning and no escape"),
        (lookups().lists(Lists::Comma), SpaceProbe::NAME.is_in(["a", "b,c"]), "where a comma or a brace makes a list"),
        (lookups().without(Operator::Contains), SpaceProbe::NAME.contains("a"), "the filter Contains on `name`"),
    ] {
        let error = sent(filters, filter);
        assert!(error.contains(problem), "{error}");
    }
}

#[test]
fn types_and_paths_have_their_own_case_and_number() {
    let standard = Dialect::standard;
    for (dialect, wire_type, path) in [
        (standard().type_case(Case::Pascal).path_case(Case::Dash), "SpaceProbes", "space-probes"),
        (standard().plural_paths(false), "spaceProbes", "spaceProbe"),
        (standard().uncountable("probe"), "spaceProbe", "spaceProbe"),
    ] {
        assert_eq!(codec(dialect.clone()).write_path(&Endpoint::collection("space_probe")).unwrap(), path);
        let every_field = asked(dialect.fieldsets(Fieldsets::Always), SpaceProbe::all());
        assert_eq!(every_field, format!("fields[{wire_type}]=name,note,active,seen,relay"));
    }
}

#[test]
fn a_rest_record_has_the_keys_that_the_dialect_names() {
    let dialect = RestDialect::ember().root_keys(false).primary_key("_id").id_suffixes(true);
    let mut cache = Cache::new(Schema::of::<SpaceProbe>().unwrap());
    let codec = RestCodec::new(cache.schema(), dialect).unwrap();
    let body = br#"{"_id":"1","name":"Juno","note":null,"active":true,"seen":null,"relayId":"7"}"#;
    cache.ingest(&codec.read_as("space_probe", body).unwrap()).unwrap();
    assert_eq!(codec.serialize(&cache.find(SpaceProbe::by_id("1")).unwrap(), IncludeId::Yes).unwrap(), body);
}
