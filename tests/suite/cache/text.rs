//! Matches and sorts that ignore case, and where null goes.

use orbit_core::cache::Queryable;
use orbit_core::prelude::*;
use orbit_core::query::RawQuery;
use orbit_core::{Result, Sort};
use serde_json::json;

#[derive(Model, Debug, Clone)]
struct Word {
    id: Id<Word>,
    #[attr]
    text: Option<String>,
}

fn words(texts: &[Option<&str>]) -> Cache {
    let mut cache = Cache::new(Schema::of::<Word>().unwrap());
    let word = |text: &Option<&str>| Word { id: Id::generate(), text: text.map(String::from) };
    cache.apply(texts.iter().fold(Transform::new(), |transform, text| transform.add(&word(text)))).unwrap();
    cache
}

fn texts(cache: &Cache, query: Query<Word>) -> String {
    Vec::from_iter(cache.query(query).unwrap().iter().map(|word| word.text.as_deref().unwrap_or("-"))).join(" ")
}

#[test]
fn a_match_in_any_case_goes_by_unicode_case_folding() {
    let cache = words(&[Some("Straße"), Some("STRASSE"), Some("ΟΔΟΣ"), Some("Élan"), Some("elan"), None]);
    for (filter, expected) in [
        (Word::TEXT.eq_ignore_case("strasse"), "Straße STRASSE"),
        (Word::TEXT.contains_ignore_case("Aß"), "Straße STRASSE"),
        (Word::TEXT.ends_with_ignore_case("δος"), "ΟΔΟΣ"),
        (Word::TEXT.starts_with_ignore_case("éL"), "Élan"),
        (Word::TEXT.starts_with_ignore_case("LAN"), ""),
        (Word::TEXT.contains("STRA"), "STRASSE"),
        (!Word::TEXT.contains_ignore_case("A"), "ΟΔΟΣ -"),
    ] {
        assert_eq!(texts(&cache, Word::all().filter(filter)), expected);
    }
}

#[test]
fn a_sort_can_ignore_case_and_put_null_at_either_end() {
    let cache = words(&[Some("clean"), None, Some("Bake"), Some("air")]);
    let cases: [(Sort<Word>, _); 6] = [
        (Word::TEXT.asc(), "Bake air clean -"),
        (Word::TEXT.asc().ignore_case(), "air Bake clean -"),
        (Word::TEXT.desc().ignore_case(), "- clean Bake air"),
        (Word::TEXT.asc().nulls_first(), "- Bake air clean"),
        (Word::TEXT.desc().nulls_first(), "- clean air Bake"),
        (Word::TEXT.desc().ignore_case().nulls_last(), "clean Bake air -"),
    ];
    for (sort, expected) in cases {
        assert_eq!(texts(&cache, Word::all().sort(sort.clone())), expected);
        assert!(expected.starts_with(&texts(&cache, Word::all().sort(sort).limit(1))));
    }
}

#[test]
fn they_are_part_of_a_querys_json_only_where_they_are_set() -> Result<()> {
    let query = Word::all().sort(Word::TEXT.asc()).sort(Word::TEXT.desc().ignore_case().nulls_last()).into_raw();
    let json = serde_json::to_value(&query).unwrap();
    let plain = json!({"kind": "attribute", "attribute": "text", "order": "ascending"});
    let set =
        json!({"kind": "attribute", "attribute": "text", "order": "descending", "ignoresCase": true, "nulls": "last"});
    assert_eq!(json["sort"], json!([plain, set]));
    assert_eq!(serde_json::from_value::<RawQuery>(json).unwrap().sorts, query.sorts);
    Ok(())
}

#[test]
fn an_id_can_be_given_as_a_number_or_a_uuid() {
    let (uuid, numbers) = (uuid::Uuid::from_u128(3), vec![1_u64, 2]);
    assert_eq!(
        (Word::by_id(3), Word::by_id(uuid)),
        (Word::by_id("3"), Word::by_id("00000000-0000-0000-0000-000000000003"))
    );
    assert_eq!(Word::by_ids(&numbers).into_raw().target, Word::by_ids(["1", "2"]).into_raw().target);
}
