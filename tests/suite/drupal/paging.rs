//! Pages and sorts.

use super::*;

pub(super) const REPLAYS: &[fn()] = &[
    a_walk_follows_the_next_link,
    the_last_page_ends_a_walk,
    a_short_or_empty_page_is_not_the_last,
    sorts_keep_the_order_that_drupal_gives,
];

fn land_in_pairs() -> Query<Land> {
    Land::all().sort(Land::NID.asc()).limit(2)
}

#[tokio::test]
async fn a_walk_follows_the_next_link() {
    let farm = Farm::replaying(&["paging/first", "paging/next"]).await;
    let mut pages = farm.pages(land_in_pairs());
    assert_eq!(numbers(pages.next().await.unwrap().unwrap().ids()), [21, 201]);
    assert_eq!(numbers(pages.next().await.unwrap().unwrap().ids()), [202, 203]);
}

#[tokio::test]
async fn the_last_page_ends_a_walk() {
    let farm = Farm::replaying(&["paging/last", "paging/past-the-end"]).await;
    assert_eq!(numbers(farm.query_all(land_in_pairs().offset(52)).await.unwrap().ids()), [252]);
    assert!(farm.query_all(Land::all().offset(100).limit(2)).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_limit_past_the_silent_cap_is_refused_but_a_walk_goes_on() {
    let farm = Farm::replaying(&[]).await;
    assert_eq!(farm.query(Land::all().limit(100)).await.unwrap_err().kind(), ErrorKind::Unsupported);

    let mut answers = ["paging/limit-over-50", "paging/last"].into_iter();
    farm.tape.otherwise(move |_| Some(recording::exchange(answers.next()?).response.to_response()));
    assert_eq!(farm.query_all(Land::all().limit(100)).await.unwrap().len(), 51);
    assert_eq!(farm.tape.take_requests()[0].url.query(), Some("page%5Blimit%5D=50"));
}

#[tokio::test]
async fn a_short_or_empty_page_is_not_the_last() {
    let farm = Farm::replaying(&["errors/omitted-in-collection"]).await;
    let short = farm.query(Animal::all().limit(3)).await.unwrap();
    assert_eq!((titles(&short), numbers(short.omitted()), short.is_partial()), (vec!["Dolly", "Bruno"], vec![3], true));

    // The page after it was not recorded, so another that is a last page stands in.
    farm.tape.otherwise(|request| {
        let is_next = request.url.query()?.starts_with("page%5Boffset%5D=3&");
        is_next.then(|| recording::exchange("filter/ends-with").response.to_response())
    });
    let rest = farm.then(&["paging/empty-page-with-next"]).query_all(Animal::all().offset(2).limit(1)).await.unwrap();
    assert_eq!((titles(&rest), numbers(rest.omitted())), (vec!["bonnie"], vec![3]));
    let all = farm.then(&["errors/omitted-in-collection"]).query_all(Animal::all().limit(3)).await.unwrap();
    assert_eq!((titles(&all), all.is_partial()), (vec!["Dolly", "Bruno", "bonnie"], false));
}

#[tokio::test]
async fn sorts_keep_the_order_that_drupal_gives() {
    let by_type = Animal::ANIMAL_TYPE.then(AnimalType::NAME).desc();
    let cases = [
        ("sort/text", vec![Animal::TITLE.asc()], [2, 1, 6, 4, 5]),
        ("sort/two-keys", vec![Animal::SEX.asc(), Animal::WEIGHT_KG.desc()], [6, 1, 4, 2, 5]),
        ("sort/nulls", vec![Animal::WEIGHT_KG.asc()], [6, 4, 5, 1, 2]),
        ("sort/through-relationship", vec![by_type, Animal::TITLE.asc()], [1, 4, 2, 5, 6]),
    ];
    for (exchange, sorts, expected) in cases {
        let farm = Farm::replaying(&[]).await;
        filters::fill_cache(&farm).await;
        let sorted = farm.then(&[exchange]).query(sorts.into_iter().fold(Animal::all(), Query::sort)).await.unwrap();
        assert_eq!(numbers(sorted.ids()), expected, "{exchange}");
    }
}
