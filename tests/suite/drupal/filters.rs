//! Each operator, group and path, against what Drupal was asked and what it answered.

use chrono::{DateTime, FixedOffset, Utc};
use orbit_core::query::{Comparison, Quantifier, RawFilter, RawQuery};
use orbit_core::record::Payload;

use super::*;

pub(super) const REPLAYS: &[fn()] = &[
    filters_find_on_drupal_what_they_find_in_the_cache,
    drupal_ignores_case_and_its_word_stands,
    records_are_found_by_ids_and_by_key,
    paths_go_through_any_bundle_of_a_relationship,
    other_paths_go_as_parameters,
    terms_are_found_by_name,
];

/// The animals that the recording's `SOURCE.md` lists, with Dolly's other fields as they were served.
pub(super) async fn fill_cache(farm: &Farm) {
    let rows = [
        (1, "Dolly", Some("F"), Some(61.5), Some((3, false, 2020)), Some(101), vec![]),
        (2, "Bruno", Some("M"), Some(90.0), Some((0, true, 2021)), Some(103), vec![]),
        (4, "bonnie", Some("F"), Some(30.25), Some((1, false, 2023)), Some(101), vec![1, 2]),
        (5, "Émile 100%", Some("M"), Some(45.0), None, Some(102), vec![3]),
        (6, "Stray", None, None, None, None, vec![]),
    ];
    let mut records = Vec::new();
    for (number, title, sex, weight_kg, history, kind, parents) in rows {
        let mut row =
            Animal::builder().id(animal(number)).base(base(title)).parent(parents.into_iter().map(animal)).build();
        (row.sex, row.weight_kg) = (sex.map(String::from), weight_kg);
        row.animal_type = kind.map_or(null(), |kind| HasOne::new(animal_type(kind)));
        if let Some((litters, is_castrated, year)) = history {
            (row.litters, row.is_castrated) = (Some(litters), Some(is_castrated));
            row.birthdate = format!("{year}-01-01T12:00:00Z").parse().ok();
        }
        if number == 1 {
            (row.nickname, row.weaned) = (Some(vec!["Doll".into(), "Six".into()]), "2020-04-01T12:00:00Z".parse().ok());
            row.notes = Some(Text { value: "Slow to eat".into(), format: None });
        }
        records.push(row.to_record().unwrap());
    }
    for (number, name, parent) in [(101, "Sheep", None), (102, "Goat", None), (103, "Merino", Some(101))] {
        let term = AnimalType::builder().id(animal_type(number)).name(name).parent(parent.map(animal_type));
        records.push(term.build().to_record().unwrap());
    }
    farm.push(Payload::new(records)).await.unwrap();
}

#[tokio::test]
async fn filters_find_on_drupal_what_they_find_in_the_cache() {
    let (title, weight, litters, kind) = (Animal::TITLE, Animal::WEIGHT_KG, Animal::LITTERS, Animal::ANIMAL_TYPE);
    let autumn: DateTime<FixedOffset> = "2020-09-13T14:26:40+02:00".parse().unwrap();
    let weaned: DateTime<Utc> = "2020-04-01T12:00:00Z".parse().unwrap();
    let nickname = |name| Animal::NICKNAME.items().eq(name);
    let cases: Vec<(&str, Filter<Animal>, &[u32])> = vec![
        ("filter/shorthand", title.eq("Dolly"), &[1]),
        ("filter/shorthand-comma", title.eq("Dolly,Bruno"), &[]),
        ("filter/short-operator", weight.gt(50.0), &[1, 2]),
        ("filter/eq", Animal::SEX.eq("F"), &[1, 4]),
        ("filter/ne", Animal::SEX.ne("F").and(Animal::SEX.is_not_null()), &[2, 5]),
        ("filter/gt", weight.gt(45.0), &[1, 2]),
        ("filter/ge", weight.gte(45.0), &[1, 2, 5]),
        ("filter/lt", litters.lt(1), &[2]),
        ("filter/le", litters.lte(1), &[2, 4]),
        ("filter/contains-percent", title.contains("%"), &[5]),
        ("filter/contains-non-ascii-case", title.contains("émile"), &[]),
        ("filter/ends-with", title.ends_with("ie"), &[4]),
        ("filter/not-in", litters.is_in([0, 1]).not().and(litters.is_not_null()), &[1]),
        ("filter/between", weight.gte(45.0).and(weight.lte(61.5)), &[1, 5]),
        ("filter/not-between", weight.lt(45.0).or(weight.gt(61.5)), &[2, 4]),
        ("filter/is-null", weight.is_null(), &[6]),
        ("filter/is-not-null", weight.is_not_null(), &[1, 2, 4, 5]),
        ("filter/boolean-1", Animal::IS_CASTRATED.eq(true), &[2]),
        ("filter/boolean-0", Animal::IS_CASTRATED.eq(false), &[1, 4]),
        ("filter/timestamp-as-seconds", Animal::BIRTHDATE.gt(autumn), &[2, 4]),
        ("filter/datetime-without-offset", Animal::WEANED.eq(weaned), &[1]),
        ("filter/list-attribute", nickname("Six"), &[1]),
        ("filter/list-both-own-groups", nickname("Doll").and(nickname("Six")), &[1]),
        ("filter/to-one-id", kind.eq(animal_type(101)), &[1, 4]),
        ("filter/to-one-name", kind.then(AnimalType::NAME).eq("Sheep"), &[1, 4]),
        ("filter/two-hops", kind.then(AnimalType::PARENT).any(AnimalType::NAME.eq("Sheep")), &[2]),
        ("filter/to-one-empty-bare", kind.is_null(), &[6]),
        ("filter/to-one-not-empty", kind.is_not_null(), &[1, 2, 4, 5]),
        ("filter/to-many-any", Animal::PARENT.contains_any([animal(1), animal(2)]), &[4]),
        ("filter/to-many-both-own-groups", Animal::PARENT.contains_all([animal(1), animal(2)]), &[4]),
        ("filter/to-many-empty-bare", Animal::PARENT.is_empty(), &[1, 2, 6]),
        ("filter/or-group", title.eq("Dolly").or(weight.gt(80.0)), &[1, 2]),
        ("filter/nested-groups", Animal::SEX.eq("F").and(weight.lt(40.0)).or(title.eq("Stray")), &[4, 6]),
    ];
    for (exchange, filter, expected) in cases {
        let (farm, query) = (Farm::replaying(&[]).await, Animal::all().filter(filter));
        fill_cache(&farm).await;
        assert_eq!(numbers(farm.cache().query(&query).unwrap().ids()), expected, "{exchange} in the cache");
        assert_eq!(numbers(farm.then(&[exchange]).query(query).await.unwrap().ids()), expected, "{exchange}");
    }
}

#[tokio::test]
async fn drupal_ignores_case_and_its_word_stands() {
    let cases: Vec<(&str, Filter<Animal>, &[u32])> = vec![
        ("filter/shorthand-other-case", Animal::TITLE.eq("dolly"), &[1]),
        ("filter/starts-with", Animal::TITLE.starts_with("b"), &[2, 4]),
        ("filter/contains", Animal::TITLE.contains("OLL"), &[1]),
        ("filter/in", Animal::TITLE.is_in(["Dolly", "bruno"]), &[1, 2]),
        ("filter/object-property", Animal::NOTES.at("value").contains("slow"), &[1]),
    ];
    for (exchange, filter, expected) in cases {
        let found = Farm::replaying(&[exchange]).await.query(Animal::all().filter(filter)).await.unwrap();
        assert_eq!(numbers(found.ids()), expected, "{exchange}");
    }
}

#[tokio::test]
async fn records_are_found_by_ids_and_by_key() {
    let farm = Farm::replaying(&["filter/none"]).await;
    let all = farm.query(Animal::all()).await.unwrap();
    assert_eq!((numbers(all.ids()), numbers(all.omitted()), all.is_partial()), (vec![1, 2, 4, 5, 6], vec![3], false));

    let bruno = farm.then(&["filter/internal-id"]).find(Animal::all().filter(Animal::NID.eq(2)).one()).await.unwrap();
    assert_eq!(bruno.base.title, "Bruno");

    // The recording has no limit, which we send where the server's largest page is known.
    let uncapped = dialect().paging(orbit_jsonapi::Paging::offset("page[offset]", "page[limit]"));
    let farm = Farm::with_source(&["filter/ids"], |source| source.dialect(uncapped)).await;
    assert_eq!(titles(&farm.query(Animal::by_ids([uuid(1), uuid(2)])).await.unwrap()), ["Dolly", "Bruno"]);
}

#[tokio::test]
async fn paths_go_through_any_bundle_of_a_relationship() {
    let farm = Farm::replaying(&["filter/polymorphic-path", "filter/polymorphic-path-one-bundle-has"]).await;
    let with_tractor = Activity::all().filter(Activity::ASSET.any(Asset::TITLE.contains("tractor")));
    assert_eq!(numbers(farm.query(with_tractor).await.unwrap().ids()), [31]);

    let any = |relationship: &str, filter| RawFilter::Related {
        relationship: relationship.into(),
        op: Quantifier::Any,
        filter: Box::new(filter),
    };
    let with_sheep = any("asset", any("animal_type", RawFilter::attribute("name", Comparison::Equal, "Sheep")));
    let with_sheep = RawQuery::records("activity").filter(with_sheep);
    assert_eq!(numbers(farm.query(&with_sheep).await.unwrap().ids()), [31, 33, 32]);

    fill_cache(&farm).await;
    farm.then(&["read/related-to-many"]).query(activity(31).related(Activity::ASSET)).await.unwrap();
    assert_eq!(numbers(farm.cache().query(&with_sheep).unwrap().ids()), [31, 33, 32]);
    // With no answer to go by, the cache knows the assets of only one.
    let unanswered = RawQuery::records("activity").filter(RawFilter::Or { filters: with_sheep.filters });
    assert_eq!(numbers(farm.cache().query(unanswered).unwrap().ids()), [31]);
}

#[tokio::test]
async fn other_paths_go_as_parameters() {
    let internal_id = "filter[animal_type.meta.drupal_internal__target_id]";
    let cases: [(&str, (&str, &str), &[u32]); 3] = [
        ("filter/to-one-internal-id", (internal_id, "1"), &[1, 4]),
        ("filter/to-one-empty-internal-id", (&format!("{internal_id}[operator]"), "IS NULL"), &[6]),
        ("filter/to-many-by-position", ("filter[parent.1.title]", "Bruno"), &[4]),
    ];
    for (exchange, (name, value), expected) in cases {
        let query = Animal::all().param(name, value);
        assert_eq!(numbers(Farm::replaying(&[exchange]).await.query(query).await.unwrap().ids()), expected);
    }
}

#[tokio::test]
async fn terms_are_found_by_name() {
    let cases: Vec<(&str, &str, &[u32])> = vec![
        ("terms/find", "Sheep", &[101]),
        ("terms/find-other-case", "sheep", &[101]),
        ("terms/find-none", "Penguin", &[]),
        ("terms/find-two", "Penguin", &[104, 105]),
    ];
    let farm = Farm::replaying(&["terms/find-with-ampersand"]).await;
    assert_eq!(
        numbers(farm.query(Category::all().filter(Category::NAME.eq("Feed & water"))).await.unwrap().ids()),
        [112]
    );
    for (exchange, name, expected) in cases {
        let found = farm.then(&[exchange]).query(AnimalType::all().filter(AnimalType::NAME.eq(name))).await.unwrap();
        assert_eq!(numbers(found.ids()), expected, "{exchange}");
    }
}

#[tokio::test]
async fn a_negation_becomes_an_operator_that_null_passes_too() {
    let farm = Farm::replaying(&[]).await;
    farm.tape.otherwise(|_| Some(recording::exchange("terms/find-none").response.to_response()));
    farm.query(Animal::all().filter(!Animal::NOTES.at("value").eq("x"))).await.unwrap();
    let values = Vec::from_iter(farm.tape.take_requests()[0].url.query_pairs().map(|(_, value)| value.into_owned()));
    assert_eq!(values, ["OR", "notes.value", "<>", "x", "g-1", "notes.value", "IS NULL", "g-1"]);
}

#[tokio::test]
async fn what_drupal_would_answer_wrongly_is_never_asked() {
    let farm = Farm::replaying(&[]).await;
    assert!(farm.query(Animal::all().filter(Animal::TITLE.is_in([""; 0]))).await.unwrap().is_empty());
    let refused = [
        Animal::PARENT.contains_none([animal(1)]),
        !Animal::NICKNAME.items().eq("Six"),
        Animal::NICKNAME.items().eq(()),
        Animal::NICKNAME.at("0").eq("Six"),
        Animal::NOTES.at("value][x").eq("y"),
        !Animal::TITLE.contains("x"),
    ];
    for filter in refused {
        let error = farm.query(Animal::all().filter(filter.clone())).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{filter:?}");
    }
    let farm = Farm::with_source(&[], |source| source.dialect(Dialect::standard())).await;
    let error = farm.query(Animal::all().filter(Animal::NICKNAME.items().eq("Six"))).await.unwrap_err();
    assert!(error.to_string().contains("cannot express a filter on the values inside `nickname`"), "{error}");
}

#[tokio::test]
async fn the_cache_looks_inside_objects_and_lists() {
    let farm = Farm::replaying(&[]).await;
    fill_cache(&farm).await;
    let cases: Vec<(Filter<Animal>, &[u32])> = vec![
        (Animal::NOTES.at("value").starts_with("Slow"), &[1]),
        (Animal::NOTES.at("value").contains("slow"), &[]),
        (Animal::NOTES.at("value").eq(()), &[2, 4, 5, 6]),
        (Animal::NICKNAME.items().is_in(["Five", "Six"]), &[1]),
        (Animal::NICKNAME.items().gt("T"), &[]),
        (Animal::PARENT.any(Animal::NICKNAME.items().ends_with("oll")), &[4]),
    ];
    for (filter, expected) in cases {
        assert_eq!(
            numbers(farm.cache().query(Animal::all().filter(filter.clone())).unwrap().ids()),
            expected,
            "{filter:?}"
        );
    }
}
