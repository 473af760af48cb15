//! `#[attr(index)]`, and which index a query uses. `properties::plans` holds the results to a scan.

use chrono::{DateTime, Utc};
use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::{Payload, Record, RecordId, Relationship};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use crate::support::{assert_fails, remotes};

#[derive(Model, Debug, Clone)]
struct Folder {
    id: Id<Folder>,
    #[attr]
    name: String,
}

#[derive(Model, Debug, Clone)]
struct Note {
    id: Id<Note>,
    #[key]
    remote_id: Option<String>,
    #[key]
    slug: String,
    #[key]
    token: Uuid,
    #[attr]
    title: String,
    #[attr(index)]
    words: u32,
    #[attr(index)]
    due: Option<DateTime<Utc>>,
    #[has_one]
    folder: HasOne<Folder>,
}

/// A thousand notes in ten folders. Every hundredth has no due date, and the others' are in several time zones.
fn notes() -> Cache {
    let folder =
        |number: u32| Record::new(RecordId::new("folder", number)).with_attribute("name", format!("f{number}"));
    let note = |number: u32| {
        let due = format!("{}-01-01T12:00:00+0{}:00", 2000 + number / 5, 4 - number % 5);
        Record::new(RecordId::new("note", number))
            .with_key("slug", format!("n{number}"))
            .with_key("token", Uuid::from_u128(0xabc000 + u128::from(number)).to_string().to_uppercase())
            .with_attribute("title", "")
            .with_attribute("words", number / 2)
            .with_attribute("due", (!number.is_multiple_of(100)).then_some(due))
            .with_relationship("folder", Relationship::one(RecordId::new("folder", number % 10)))
    };
    let mut cache = Cache::new(Schema::of::<Note>().unwrap());
    cache.ingest(&Payload::new((0..1_000).map(note)).including((0..10).map(folder))).unwrap();
    cache
}

#[test]
fn explain_names_the_index_that_finds_the_fewest() -> Result<()> {
    let (cache, in_folder) = (notes(), || Note::FOLDER.eq(Folder::by_id(3)));
    let few_words = || Note::WORDS.gte(10).and(Note::WORDS.lt(13));
    for (filter, plan, count) in [
        (Note::TITLE.eq(""), "note: scans all 1000", 1_000),
        (Note::WORDS.eq(7), "note: looks up 2 by `words`", 2),
        (Note::WORDS.is_in([1, 2, 900]), "note: looks up 4 by `words`", 4),
        (few_words(), "note: looks up 6 by `words`", 6),
        (Note::DUE.is_null(), "note: looks up 10 by `due`", 10),
        (Note::SLUG.eq("n5"), "note: looks up 1 by `slug`", 1),
        (Note::TOKEN.eq(Uuid::from_u128(0xabc005)), "note: looks up 1 by `token`", 1),
        (Note::REMOTE_ID.is_in(["5", "6", "x"]), "note: looks up 2 by `remote_id`", 2),
        (in_folder(), "note: looks up 100 by `folder`", 100),
        (Note::FOLDER.then(Folder::NAME).eq("f3"), "note: looks up 100 by `folder`", 100),
        (in_folder().and(few_words()), "note: looks up 6 by `words`", 1),
        (in_folder().or(few_words()), "note: looks up 106 by `folder` or `words`", 105),
        (in_folder().or(Note::TITLE.eq("x")), "note: scans all 1000", 100),
    ] {
        let query = Note::all().filter(filter);
        assert_eq!((&*cache.explain(&query)?.to_string(), cache.query(&query)?.len()), (plan, count));
    }
    assert_eq!(cache.explain(Note::by_ids([1, 2]))?.to_string(), "reads the 2 that the query names");
    Ok(())
}

#[test]
fn a_sorted_page_walks_the_index_unless_a_filter_leaves_few() -> Result<()> {
    let cache = notes();
    let latest = Note::all().sort(Note::DUE.desc().nulls_last()).limit(3);
    for (query, plan, ids) in [
        (latest.clone(), "note: walks at most 1000 in the order of `due`", ["999", "998", "997"]),
        (
            Note::all().sort(Note::DUE.desc()).limit(3),
            "note: walks at most 1000 in the order of `due`",
            ["0", "100", "200"],
        ),
        (
            latest.clone().filter(Note::FOLDER.eq(Folder::by_id(3))),
            "note: walks at most 1000 in the order of `due`",
            ["993", "983", "973"],
        ),
        (latest.filter(Note::WORDS.lt(3)), "note: looks up 6 by `words`", ["5", "4", "3"]),
        (
            Note::all().filter(Note::WORDS.lt(50)).sort(Note::WORDS.desc()).limit(3),
            "note: walks at most 100 in the order of `words`",
            ["98", "99", "96"],
        ),
    ] {
        assert_eq!(
            (&*cache.explain(&query)?.to_string(), remotes(cache.query(&query)?.ids())),
            (plan, ids.map(String::from).to_vec())
        );
    }
    Ok(())
}

#[test]
fn a_snapshot_a_fork_and_an_undo_each_have_the_index_as_it_is_there() -> Result<()> {
    let (mut cache, wordy) = (notes(), Note::all().filter(Note::WORDS.gt(1_000)));
    let (before, mut fork) = (cache.snapshot(), cache.fork());
    fork.apply(Transform::new().set(Note::by_id(1), Note::WORDS, 2_000))?;
    cache.apply(Transform::new().set(Note::by_id(2), Note::WORDS, 3_000))?;
    for (cache, ids) in [(&before, &[][..]), (&*fork, &["1"]), (&*cache, &["2"])] {
        assert_eq!(remotes(cache.query(&wordy)?.ids()), ids);
        assert_eq!(cache.explain(&wordy)?.to_string(), format!("note: looks up {} by `words`", ids.len()));
    }
    cache.undo()?;
    assert_eq!(cache.explain(&wordy)?.to_string(), "note: looks up 0 by `words`");
    Ok(())
}

#[test]
fn an_index_is_part_of_a_schemas_json() {
    let schema = Schema::from_json(&serde_json::to_string(notes().schema()).unwrap()).unwrap();
    let indexed = schema.model("note").unwrap().attributes().filter(|attribute| attribute.is_indexed());
    assert_eq!(Vec::from_iter(indexed.map(|attribute| attribute.name().as_str())), ["words", "due"]);
}

#[test]
fn a_type_with_only_a_partial_order_cannot_be_indexed() {
    #[derive(PartialEq, PartialOrd, Serialize, Deserialize)]
    struct Metres(f64);

    #[derive(Model)]
    struct Rope {
        id: Id<Rope>,
        #[attr(index)]
        length: Metres,
    }
    assert_fails(Schema::of::<Rope>(), ErrorKind::Schema, &["cannot index `length`", "`Ord`"]);
}

#[test]
fn filters_and_sorts_see_the_default_of_a_local_attribute_with_or_without_an_index() -> Result<()> {
    #[derive(Model, Clone)]
    struct Page {
        id: Id<Page>,
        #[attr(local, default = 5)]
        stars: u8,
        #[attr(local, default = 5, index)]
        indexed: u8,
        #[attr(local)]
        remark: Option<String>,
    }
    let mut cache = Cache::new(Schema::of::<Page>()?);
    let mut usual = cache.live(Page::all().filter(Page::STARS.eq(5)))?;
    cache.ingest(&Payload::new((1..=100).map(|id| Record::new(RecordId::new("page", id.to_string())))))?;
    for (id, stars) in [(1, 9), (2, 1)] {
        cache.apply(Transform::new().set(Page::by_id(id), Page::STARS, stars).set(
            Page::by_id(id),
            Page::INDEXED,
            stars,
        ))?;
    }
    assert_eq!(usual.get().len(), 98);
    assert_eq!(cache.count(Page::all().filter(Page::REMARK.is_null()))?, 100);
    for field in [Page::STARS, Page::INDEXED] {
        let count = |filter| cache.count(Page::all().filter(filter)).unwrap();
        assert_eq!([field.eq(5), field.ne(5), field.gt(4), field.gt(5)].map(count), [98, 2, 99, 1]);
        let first_two =
            |sort| Vec::from_iter(cache.query(Page::all().sort(sort).limit(2)).unwrap().iter().map(|page| page.stars));
        assert_eq!([field.asc(), field.desc()].map(first_two), [[1, 5], [9, 5]]);
    }
    Ok(())
}
