//! Counts, sums, least and greatest values and groups, asked once and live.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use orbit_core::Result;
use orbit_core::prelude::*;
use orbit_core::record::{Record, RecordId};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::helpers::Task;
use crate::support::assert_fails;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum State {
    Open,
    #[serde(alias = "done")]
    Closed,
}

#[derive(Model, Debug, Clone)]
struct Customer {
    id: Id<Customer>,
}

#[derive(Model, Debug, Clone)]
struct Bill {
    id: Id<Bill>,
    #[attr]
    state: State,
    #[attr(index)]
    items: u8,
    #[attr]
    weight: Option<f64>,
    #[attr(default)]
    amount: Decimal,
    #[attr(default)]
    cents: i64,
    #[has_one]
    customer: HasOne<Customer>,
}

fn bill(state: State, items: u8) -> Bill {
    Bill::builder().state(state).items(items).build()
}

fn cache_of(bills: &[Bill]) -> Cache {
    let mut cache = Cache::new(Schema::of::<Bill>().unwrap());
    cache.apply(bills.iter().fold(Transform::new(), Transform::add)).unwrap();
    cache
}

#[test]
fn each_has_the_type_of_its_field_and_passes_over_null() -> Result<()> {
    let price = |text: &str| text.parse::<Decimal>().unwrap();
    let cache = cache_of(&[
        Bill { weight: Some(0.1), amount: price("0.10"), ..bill(State::Closed, 200) },
        Bill { weight: Some(2.0), amount: price("0.20"), ..bill(State::Open, 100) },
        Bill::builder().state(State::Closed).items(1).customer(Customer::by_id(7)).build(),
    ]);
    assert_eq!(cache.aggregate(Bill::all().sum(Bill::ITEMS))?, 301_u64);
    assert_eq!(cache.aggregate(Bill::all().sum(Bill::AMOUNT))?, price("0.3"));
    assert_eq!(cache.aggregate(Bill::all().filter(Bill::STATE.eq(State::Closed)).sum(Bill::WEIGHT))?, 0.1);
    assert_eq!(cache.aggregate(Bill::all().max(Bill::WEIGHT))?.flatten(), Some(2.0));
    assert_eq!(cache.aggregate(Bill::all().min(Bill::STATE))?, Some(State::Open));
    assert_eq!(cache.aggregate(Bill::all().filter(Bill::ITEMS.eq(1)).min(Bill::WEIGHT))?, None);
    assert_eq!(cache.aggregate(Bill::all().group_by(Bill::STATE))?, [(State::Open, 1), (State::Closed, 2)]);
    assert_eq!(cache.aggregate(Bill::all().group_by(Bill::WEIGHT))?, [(Some(0.1), 1), (Some(2.0), 1), (None, 1)]);
    let customers = cache.aggregate(Bill::all().group_by(Bill::CUSTOMER))?;
    assert_eq!(
        Vec::from_iter(customers.iter().map(|(id, count)| (id.as_ref().and_then(Id::remote), *count))),
        [(Some("7"), 1), (None, 2)]
    );
    Ok(())
}

#[test]
fn all_spellings_of_a_value_are_one_group() -> Result<()> {
    let mut cache = cache_of(&[bill(State::Closed, 1)]);
    cache.ingest(
        &Record::new(RecordId::new("bill", 1))
            .with_attribute("state", "done")
            .with_attribute("cents", None::<i64>)
            .into(),
    )?;
    assert_eq!(cache.aggregate(Bill::all().group_by(Bill::STATE))?, [(State::Closed, 2)]);
    assert_eq!(cache.aggregate(Bill::all().group_by(Bill::CENTS))?, [(0, 2)]);
    Ok(())
}

#[test]
fn what_cannot_be_worked_out_is_an_error_for_as_long_as_it_lasts() -> Result<()> {
    let huge = || Bill { cents: i64::MAX, ..bill(State::Open, 1) };
    let mut cache = cache_of(&[huge(), huge()]);
    assert_fails(cache.aggregate(Bill::all().sum(Bill::CENTS)), ErrorKind::Invalid, &["sum of `cents` is too large"]);
    assert_fails(cache.aggregate(Bill::all().limit(1).count()), ErrorKind::Unsupported, &["`limit`"]);

    let mut items = cache.live_aggregate(Bill::all().sum(Bill::ITEMS))?;
    cache.ingest(&Record::new(RecordId::new("bill", 1)).with_attribute("state", "Open").into())?;
    assert_fails(items.get(), ErrorKind::NotLoaded, &["`items` of bill `1`"]);
    assert_fails(
        cache.aggregate(Bill::all().group_by(Bill::CUSTOMER)),
        ErrorKind::NotLoaded,
        &["`customer` of bill `1`"],
    );
    cache.apply(Transform::new().set(Bill::by_id(1), Bill::ITEMS, 5))?;
    assert_eq!(items.get()?, 7);
    Ok(())
}

#[test]
fn a_sum_of_floats_is_rounded_once() -> Result<()> {
    let sum = |weights: &[f64]| {
        let bills = Vec::from_iter(weights.iter().map(|weight| Bill { weight: Some(*weight), ..bill(State::Open, 1) }));
        cache_of(&bills).aggregate(Bill::all().sum(Bill::WEIGHT))
    };
    assert_eq!((sum(&[0.1; 10])?, sum(&[1e100, 1.0, -1e100])?, sum(&[1e16, 1.0, 1e-16])?), (1.0, 1.0, 1e16 + 2.0));
    Ok(())
}

#[test]
fn a_live_one_tells_of_a_new_value_and_of_nothing_else() -> Result<()> {
    let first = bill(State::Open, 3);
    let mut cache = cache_of(std::slice::from_ref(&first));
    let (seen, task, most) = (Arc::new(Mutex::new(Vec::new())), Task::new(), Bill::all().max(Bill::ITEMS));
    let log = seen.clone();
    let _subscription = cache.live_aggregate(&most)?.on_change(move |most| log.lock().unwrap().push(most.unwrap()));
    let mut awaited = cache.live_aggregate(most)?;

    cache.apply(Transform::new().add(&bill(State::Open, 2)).set(&first.id, Bill::CENTS, 5))?;
    assert!(task.poll(awaited.changed()).is_pending());
    cache.apply(Transform::new().remove(&first.id))?;
    assert!(task.wakes() == 1 && matches!(task.poll(awaited.changed()), Poll::Ready(Some(Ok(Some(2))))));
    drop(cache);
    assert!(matches!(task.poll(awaited.changed()), Poll::Ready(None)));
    assert_eq!(*seen.lock().unwrap(), [Some(2)]);
    Ok(())
}

#[test]
fn live_ones_equal_what_the_structs_add_up_to_after_any_writes() -> Result<()> {
    for seed in 0..20 {
        let (mut random, mut cache) = (fastrand::Rng::with_seed(seed), cache_of(&[]));
        let some = || Bill::all().filter(Bill::ITEMS.gt(2));
        let (mut count, mut items) =
            (cache.live_aggregate(some().count())?, cache.live_aggregate(some().sum(Bill::ITEMS))?);
        let (mut weight, mut least) =
            (cache.live_aggregate(some().sum(Bill::WEIGHT))?, cache.live_aggregate(some().min(Bill::ITEMS))?);
        let mut states = cache.live_aggregate(some().group_by(Bill::STATE))?;
        for _ in 0..150 {
            let id = RecordId::new("bill", random.u32(..12));
            let record = Record::new(id.clone())
                .with_attribute("state", random.choice(["Open", "Closed", "done"]).unwrap())
                .with_attribute("items", random.u8(..9))
                .with_attribute(
                    "weight",
                    orbit_core::record::Value::from_f64(random.f64() * 10_f64.powi(random.i32(-20..20))),
                );
            match random.u8(..8) {
                0 => cache.unload(id),
                1 => _ = cache.apply(Transform::new().remove(id)),
                2 => _ = cache.undo(),
                _ => cache.ingest(&record.into())?,
            }
            if random.bool() {
                continue;
            }
            let (bills, mut groups) = (cache.query(some())?, BTreeMap::new());
            bills.iter().for_each(|bill| *groups.entry(bill.state).or_insert(0) += 1);
            assert_eq!((count.get()?, states.get()?), (bills.len(), Vec::from_iter(groups)), "seed {seed}");
            assert_eq!(items.get()?, bills.iter().map(|bill| u64::from(bill.items)).sum::<u64>(), "seed {seed}");
            assert_eq!(least.get()?, bills.iter().map(|bill| bill.items).min(), "seed {seed}");
            assert_eq!(weight.get()?, cache.aggregate(some().sum(Bill::WEIGHT))?, "seed {seed}");
        }
    }
    Ok(())
}

#[test]
fn a_live_sum_of_decimals_loses_no_digit_to_a_large_one_that_has_gone() -> Result<()> {
    let costing = |text: &str| Bill { amount: text.parse().unwrap(), ..bill(State::Open, 1) };
    let (large, mut cache) = (costing("70000000000000000000000000"), cache_of(&["0.00001", "-2.5"].map(costing)));
    let mut sum = cache.live_aggregate(Bill::all().sum(Bill::AMOUNT))?;
    cache.apply(Transform::new().add(&large))?;
    assert_eq!(sum.get()?.to_string(), "69999999999999999999999997.500");
    cache.apply(Transform::new().remove(&large.id))?;
    assert_eq!(sum.get()?.to_string(), "-2.49999");
    Ok(())
}
