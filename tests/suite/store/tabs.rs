//! Several tabs on one storage.

use std::time::Duration;

use futures_util::future::join;
use futures_util::{FutureExt, StreamExt};
use orbit_core::prelude::*;
use orbit_core::record::RecordId;
use orbit_core::source::Outcome;
use orbit_core::store::EntryState::{Failed, InDoubt, Queued};
use orbit_core::store::{ChangeKind, ChangeOrigin, Entry, EntryState, Receipt, Resolution, Scope};
use orbit_core::testing::{Fixture, Latch, Script, Tab, Tabs, VirtualClock};
use orbit_core::{Result, StoreBuilder};

use crate::support::*;

struct Browser {
    clock: VirtualClock,
    server: Fixture,
    tabs: Tabs,
}

impl Browser {
    fn new() -> Self {
        let (clock, server) = (VirtualClock::new(), Fixture::new(Schema::of::<Planet>().unwrap()));
        server.ingest(solar_system()).unwrap();
        Self { tabs: Tabs::new(&clock), clock, server }
    }

    fn try_open(&self, adjust: impl FnOnce(StoreBuilder) -> StoreBuilder) -> Result<(Tab, Store)> {
        let (tab, builder) = (self.tabs.open(), Store::builder().model::<Planet>().source(self.server.clone()));
        let store = self.clock.block_on(adjust(builder.storage(tab.clone()).runtime(tab.clone())).open())?;
        self.moment();
        Ok((tab, store))
    }

    /// The first leads, and all have the server's records.
    fn open<const N: usize>(&self) -> [(Tab, Store); N] {
        let tabs = [(); N].map(|()| self.try_open(|builder| builder).unwrap());
        self.run(tabs[0].1.query(Planet::all().include(Planet::MOONS))).unwrap();
        self.server.take_reads();
        tabs
    }

    fn run<T>(&self, future: impl Future<Output = T>) -> T {
        let result = self.clock.block_on(future);
        self.moment();
        result
    }

    fn moment(&self) {
        self.clock.advance(Duration::from_millis(100));
    }

    fn wait(&self, seconds: u64) {
        self.clock.advance(Duration::from_secs(seconds));
    }

    fn update(&self, store: &Store, transform: Transform) -> Receipt {
        self.run(store.update(transform)).unwrap()
    }

    fn hold_answer(&self) -> Latch {
        let latch = Latch::new();
        self.server.next_write(Script::serve().returns_after(latch.opened()));
        latch
    }

    fn sent(&self) -> Vec<String> {
        self.server.take_writes().iter().map(line).collect()
    }
}

fn states(store: &Store) -> Vec<EntryState> {
    store.outbox().entries().iter().map(|entry| entry.state).collect()
}

fn name_in(store: &Store, planet: Ref<Planet>) -> String {
    store.cache().get(planet, Planet::NAME).unwrap()
}

#[test]
fn an_edit_in_one_tab_shows_in_the_live_queries_and_outboxes_of_all_and_is_sent_once() {
    let browser = Browser::new();
    let [(_, first), (_, second), (_, third)] = browser.open();
    let mut live = third.live(Planet::all().sort(Planet::NAME.asc())).unwrap();
    third.outbox().pause();

    let venus = new_planet("Venus");
    let receipt = browser.update(&second, add(&venus).then(rename(mars(), "Ares")));
    assert_eq!(names(&live.get()), ["Ares", "Earth", "Venus"]);
    assert_eq!([&first, &third].map(|store| store.outbox().entries()), [(); 2].map(|()| second.outbox().entries()));
    assert_eq!((states(&first), first.status().paused), (vec![Queued], true));

    first.outbox().resume();
    browser.run(receipt.confirmed()).unwrap();
    assert_eq!(browser.sent().len(), 2);
    assert!([&first, &second, &third].iter().all(|store| store.cache().remote_id(&venus.id).is_some()));
    assert_eq!(third.status().pending, 0);
}

#[test]
fn edits_that_are_made_at_the_same_moment_all_count() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = browser.open();
    let receipts = [(&first, "Venus"), (&second, "Pluto"), (&first, "Ceres"), (&second, "Eris")]
        .map(|(store, name)| store.apply(add(&new_planet(name))).unwrap());
    assert_eq!(planets_in(&second.cache()), ["Earth", "Eris", "Mars", "Pluto"]);

    receipts.into_iter().for_each(|receipt| browser.run(receipt.confirmed()).unwrap());
    for cache in [first.cache(), second.cache(), browser.server.cache()] {
        assert_eq!(planets_in(&cache), ["Ceres", "Earth", "Eris", "Mars", "Pluto", "Venus"]);
    }
}

#[test]
fn an_edit_that_another_tab_has_made_impossible_fails_and_leaves_nothing() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = browser.open();
    first.apply(remove(mars())).unwrap();
    let too_late = browser.run(second.update(rename(mars(), "Ares")));
    assert_eq!(kind(too_late), ErrorKind::NotFound);
    assert_eq!(browser.sent(), ["delete planet/mars"]);
}

#[test]
fn a_refusal_reaches_the_tab_that_made_the_edit_and_any_tab_can_settle_it() {
    let browser = Browser::new();
    let [(_, first), (_, second), (_, third)] = browser.open();
    browser.server.next_write(Script::reject(invalid_name()));
    let receipt = browser.update(&second, rename(mars(), "Ares"));
    let error = browser.run(receipt.confirmed()).unwrap_err();
    assert_eq!((error.kind(), codes(error.fields())), (ErrorKind::Invalid, codes(invalid_name().fields())));
    assert!(third.state(mars()).is_invalid());

    third.outbox().discard(third.outbox().entries()[0].id).unwrap();
    browser.moment();
    assert_eq!([&first, &second].map(|store| name_in(store, mars())), ["Mars", "Mars"]);
    assert_eq!(second.next_undo(), None);
}

#[test]
fn a_conflict_is_resolved_from_a_tab_that_does_not_send() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = browser.open();
    first.outbox().pause();
    browser.update(&second, rename(mars(), "Ares"));
    browser.server.apply(rename(mars(), "Nergal")).unwrap();
    first.outbox().resume();
    browser.moment();
    let entry = second.outbox().entries().remove(0);
    assert_eq!((entry.state, entry.conflicts.unwrap()[0].theirs.as_str()), (Failed, Some("Nergal")));

    browser.run(second.outbox().resolve(entry.id, Resolution::KeepOurs).unwrap().confirmed()).unwrap();
    assert_eq!(browser.server.cache().get(mars(), Planet::NAME).unwrap(), "Ares");
}

#[test]
fn a_form_can_be_saved_twice_though_another_tab_has_sent_the_first_edit() {
    let browser = Browser::new();
    let [_first, (_, second)] = browser.open();
    let mut draft = Draft::new(second.cache().find(mars()).unwrap());
    for name in ["Ares", "Nergal"] {
        draft.name = name.into();
        browser.run(browser.update(&second, draft.to_transform(&second.cache())).confirmed()).unwrap();
    }
    assert_eq!(browser.sent(), ["update planet/mars name=Ares", "update planet/mars name=Nergal"]);
}

#[test]
fn a_save_in_a_tab_that_does_not_send_waits_for_the_request_that_is_out_and_keeps_its_place() {
    let browser = Browser::new();
    let [(_, first), _second, (_, third)] = browser.open();
    let answer = browser.hold_answer();
    browser.update(&first, rename(earth(), "Terra"));

    let mut draft = Draft::new(third.cache().find(mars()).unwrap());
    draft.name = "Ares".into();
    let (saving, later) = (third.submit(&draft), third.apply(rename(mars(), "Nergal")).unwrap());
    browser.wait(10);
    assert_eq!(browser.sent(), ["update planet/earth name=Terra"]);

    answer.open();
    draft.settle(browser.run(saving)).unwrap();
    browser.run(later.confirmed()).unwrap();
    assert_eq!(browser.sent(), ["update planet/mars name=Ares", "update planet/mars name=Nergal"]);
}

#[test]
fn an_edit_is_stored_at_once_while_another_tab_waits_for_the_server() {
    let browser = Browser::new();
    let [(_, first), (second_tab, second)] = browser.open();
    let answer = browser.hold_answer();
    browser.update(&first, add(&new_planet("Venus")));
    browser.update(&second, rename(mars(), "Ares"));
    second_tab.crash();

    answer.open();
    browser.moment();
    assert_eq!(planets_in(&browser.server.cache()), ["Ares", "Earth", "Venus"]);
}

#[test]
fn when_the_leader_crashes_or_freezes_its_create_is_in_doubt_and_the_rest_is_sent() {
    for freezes in [false, true] {
        let browser = Browser::new();
        let [(leader, first), (_, second)] = browser.open();
        let (answer, venus) = (browser.hold_answer(), new_planet("Venus"));
        browser.update(&first, add(&venus));
        if freezes {
            leader.set_frozen(true);
        } else {
            leader.crash();
        }
        let receipt = browser.update(&second, rename(mars(), "Ares"));
        browser.run(receipt.confirmed()).unwrap();
        assert_eq!(states(&second), [InDoubt]);

        answer.open();
        leader.set_frozen(false);
        browser.wait(60);
        assert_eq!(planets_in(&browser.server.cache()), ["Ares", "Earth", "Venus"]);
        assert!(!freezes || states(&first) == [InDoubt]);
    }
}

#[test]
fn a_tab_that_was_frozen_just_before_it_sent_does_not_send_when_it_thaws() {
    let browser = Browser::new();
    let [(leader, first)] = browser.open();
    first.apply(rename(mars(), "Ares")).unwrap();
    while !browser.tabs.memory().rows().iter().any(|(_, row)| row.is_some_and(|row| row.contains("sending"))) {
        browser.clock.advance(Duration::from_micros(100));
    }
    leader.set_frozen(true);
    let (_, second) = browser.try_open(|builder| builder).unwrap();
    browser.run(browser.update(&second, rename(mars(), "Nergal")).confirmed()).unwrap();
    browser.sent();

    leader.set_frozen(false);
    browser.wait(60);
    assert_eq!((browser.sent(), name_in(&first, mars())), (vec![], "Nergal".into()));
}

#[test]
fn a_commit_reaches_the_other_tabs_though_its_own_ends_before_it_can_tell_them() {
    // While paused, no tab commits afterwards, which would have the others look anyway.
    for is_paused in [false, true] {
        let browser = Browser::new();
        let [(_, first), (tab, second), (_, third)] = browser.open();
        if is_paused {
            first.outbox().pause();
            browser.wait(5);
        }
        let rows = browser.tabs.memory().rows();
        second.apply(rename(mars(), "Ares")).unwrap();
        while browser.tabs.memory().rows() == rows {
            browser.clock.advance(Duration::from_micros(100));
        }
        tab.crash();
        browser.wait(2);
        assert_eq!([&first, &third].map(|store| name_in(store, mars())), ["Ares", "Ares"]);
        assert_eq!(browser.sent().len(), usize::from(!is_paused));
    }
}

#[test]
fn a_tab_that_has_slept_through_more_than_the_log_holds_catches_up_and_tells_its_receipts() {
    let browser = Browser::new();
    let [(_, first), (sleeper, second)] = browser.open();
    first.outbox().pause();
    let receipt = browser.update(&second, rename(mars(), "Ares"));
    sleeper.set_frozen(true);
    first.outbox().resume();
    (0..300).for_each(|mass| _ = browser.update(&first, weigh(earth(), mass)));
    browser.update(&first, remove(luna()));

    sleeper.set_frozen(false);
    browser.run(receipt.confirmed()).unwrap();
    assert_eq!(second.cache().find(earth()).unwrap(), first.cache().find(earth()).unwrap());
    assert_eq!(moons_in(&second.cache()), ["Phobos"]);
}

#[test]
fn a_tab_that_reads_all_rows_again_sees_that_an_entry_has_lost_the_request_which_was_refused() {
    let browser = Browser::new();
    let [(_, first), (sleeper, second)] = browser.open();
    let venus = new_planet("Venus");
    browser.server.next_write(Script::reject(invalid_name()));
    browser.update(&first, add(&venus).add(&new_planet("Pluto")));
    assert_eq!(states(&second), [Failed]);
    first.outbox().pause();
    sleeper.set_frozen(true);
    browser.update(&first, remove(&venus.id));
    (0..300).for_each(|mass| _ = browser.update(&first, weigh(earth(), mass).coalesce()));

    sleeper.set_frozen(false);
    browser.moment();
    assert_eq!([states(&first), states(&second)], [[Queued; 2]; 2]);
}

#[test]
fn a_slow_answer_in_one_tab_does_not_undo_what_another_has_learned_since() {
    let browser = Browser::new();
    let ([(_, first), (_, second)], slow) = (browser.open(), Latch::new());
    browser.server.next_read(Script::serve().returns_after(slow.opened()));
    let reader = second.clone();
    let listed = browser.clock.start(async move { reader.query(Planet::all().sort(Planet::NAME.asc())).await });
    browser.moment();
    browser.update(&first, rename(mars(), "Ares").add(&new_planet("Venus")));
    browser.server.apply(rename(earth(), "Terra")).unwrap();
    browser.run(first.find(earth())).unwrap();

    slow.open();
    browser.run(listed).unwrap().unwrap();
    assert_eq!([&first, &second].map(|store| planets_in(&store.cache())), [["Ares", "Terra", "Venus"]; 2]);
}

#[test]
fn a_read_that_was_asked_later_wins_though_an_older_one_is_stored_first() {
    let browser = Browser::new();
    let ([(_, first), (_, second)], latches) = (browser.open(), [Latch::new(), Latch::new()]);
    for ((store, name), latch) in [(&first, "Ares"), (&second, "Nergal")].into_iter().zip(&latches) {
        browser.server.apply(rename(mars(), name)).unwrap();
        browser.server.next_read(Script::serve().returns_after(latch.opened()));
        let store = store.clone();
        drop(browser.clock.start(async move { store.find(mars()).await }));
        browser.moment();
    }
    for latch in latches {
        latch.open();
        browser.moment();
    }
    assert_eq!([&first, &second].map(|store| name_in(store, mars())), ["Nergal", "Nergal"]);
}

#[test]
fn clear_in_one_tab_clears_all_and_another_owner_stops_the_tabs_of_the_first() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = ["ada"; 2].map(|owner| browser.try_open(|builder| builder.owner(owner)).unwrap());
    let replica = second.replicate(Scope::new("all", Planet::all())).unwrap();
    browser.run(replica.refresh()).unwrap();
    first.outbox().pause();
    let receipt = browser.update(&second, rename(mars(), "Ares"));
    assert_eq!(kind(browser.run(first.clear())), ErrorKind::Blocked);

    browser.run(first.clear_by_force()).unwrap();
    assert_eq!((second.cache().len(), second.status().pending, second.next_undo()), (0, 0, None));
    assert_eq!(verdict(receipt), Some(Err(ErrorKind::Discarded)));
    assert_fails(browser.run(replica.refresh()), ErrorKind::Discarded, &["cleared"]);
    assert_eq!(browser.tabs.memory().rows().len(), 1);

    let (_, third) = browser.try_open(|builder| builder.owner("bob")).unwrap();
    browser.run(third.query(Planet::all())).unwrap();
    assert_eq!(second.cache().len(), 0);
    assert_fails(browser.run(second.update(add(&new_planet("Venus")))), ErrorKind::Forbidden, &["another owner"]);
    assert_eq!(planets_in(&third.cache()), ["Earth", "Mars"]);
}

#[test]
fn a_newer_version_stops_the_older_tabs_and_sends_their_edits_and_an_older_one_is_refused() {
    let browser = Browser::new();
    let [(_, old)] = browser.open();
    browser.server.set_offline(true);
    browser.update(&old, rename(mars(), "Ares"));

    let (_, new) = browser.try_open(|builder| builder.schema_version(1, |_, _| {})).unwrap();
    assert_says(&old.status().storage_error.unwrap(), "another version of the app");
    assert_fails(browser.run(old.update(rename(earth(), "Terra"))), ErrorKind::Storage, &["reload this one"]);
    assert_fails(browser.try_open(|builder| builder), ErrorKind::Storage, &["update the app"]);

    browser.server.set_offline(false);
    browser.run(new.flush()).unwrap();
    assert_eq!(planets_in(&browser.server.cache()), ["Ares", "Earth"]);
    assert_eq!(kind(browser.run(old.close())), ErrorKind::Storage);
}

#[test]
fn other_models_are_another_version_too() {
    #[derive(Model)]
    struct Comet {
        id: Id<Comet>,
    }
    let browser = Browser::new();
    let [(_, old)] = browser.open();
    let _new = browser.try_open(StoreBuilder::model::<Comet>).unwrap();
    assert_says(&old.status().storage_error.unwrap(), "another version of the app");
}

#[test]
fn three_tabs_replicate_with_the_requests_of_one_and_go_on_when_that_one_ends() {
    let browser = Browser::new();
    let tabs = browser.open::<3>();
    let scope = || Scope::new("all", Planet::all()).every(Duration::from_secs(10));
    let replicas = tabs.each_ref().map(|(_, store)| store.replicate(scope()).unwrap());
    browser.wait(95);
    assert_eq!(browser.server.take_reads().len(), 10);
    assert!(replicas.iter().all(|replica| replica.progress().completed_at == replicas[0].progress().completed_at));

    tabs[0].0.crash();
    tabs[1].0.set_frozen(true);
    browser.server.apply(rename(mars(), "Ares")).unwrap();
    browser.wait(20);
    assert_eq!(name_in(&tabs[2].1, mars()), "Ares");
}

#[test]
fn a_file_that_is_staged_in_one_tab_outlasts_the_opening_of_another_which_uploads_it() {
    #[derive(Model)]
    struct Album {
        id: Id<Album>,
        #[has_one]
        cover: HasOne<Picture>,
    }
    #[derive(Model)]
    struct Picture {
        id: Id<Picture>,
    }
    let browser = Browser { server: Fixture::new(Schema::of::<Album>().unwrap()), ..Browser::new() };
    let open = || browser.try_open(StoreBuilder::model::<Album>).unwrap();
    let (tab, first) = open();
    let cover: Ref<Picture> = browser.run(first.stage(Attachment::from_bytes("cover.png", vec![1, 2, 3]))).unwrap();
    let (_, second) = open();
    first.outbox().pause();
    browser.update(&first, add(&Album::builder().cover(&cover).build()));
    tab.crash();

    second.outbox().resume();
    browser.run(second.flush()).unwrap();
    let uploaded = RecordId::new("picture", second.cache().remote_id(&cover).unwrap());
    assert_eq!(browser.server.file(uploaded), Some(("cover.png".into(), vec![1, 2, 3])));
    assert_eq!(browser.tabs.memory().blob_bytes(), 0);
}

#[test]
fn every_tab_shows_how_the_server_stands_and_keeps_to_its_rate_limit() {
    let browser = Browser::new();
    let [(leader, _first), (_, second)] = browser.open();
    let limit = http_error(429, ErrorKind::RateLimited).with_retry_after(Duration::from_secs(100));
    browser.server.next_write(Script::answer(Outcome::NotApplied(limit)));
    assert_eq!(second.status().persistent, None);
    browser.update(&second, rename(mars(), "Ares"));
    let status = second.status();
    assert_eq!((status.server_error.and_then(|error| error.status()), status.persistent), (Some(429), Some(true)));

    leader.crash();
    browser.wait(90);
    assert_eq!(browser.sent().len(), 1);
    browser.wait(20);
    assert_eq!((browser.sent().len(), second.status().server_error), (1, None));
}

#[test]
fn the_change_feed_tells_of_what_other_tabs_do() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = browser.open();
    let mut feed = second.changes();
    browser.update(&first, add(&new_planet("Venus")));
    first.unload(luna()).unwrap();
    browser.moment();

    let changes = Vec::from_iter(std::iter::from_fn(|| feed.next().now_or_never()??.ok()));
    assert!(changes.iter().all(|change| change.origin() == ChangeOrigin::Tab));
    let kinds = Vec::from_iter(changes.iter().map(|change| change.kind()).filter(|kind| *kind != ChangeKind::Updated));
    assert_eq!(kinds, [ChangeKind::Created, ChangeKind::Saved, ChangeKind::Unloaded]);
}

#[test]
fn a_full_disk_fails_the_edit_in_its_tab_and_all_go_on_once_there_is_room() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = browser.open();
    browser.tabs.memory().set_full(true);
    assert_eq!(kind(browser.run(second.update(rename(mars(), "Ares")))), ErrorKind::Storage);
    browser.tabs.memory().set_full(false);
    browser.update(&first, rename(earth(), "Terra"));
    browser.wait(2);
    assert_eq!((planets_in(&second.cache()), second.status().storage_error), (planets_in(&first.cache()), None));
    assert_eq!(browser.sent(), ["update planet/earth name=Terra"]);
}

#[test]
fn the_dependents_of_an_entry_are_those_that_a_discard_takes_along() {
    let browser = Browser::new();
    let ([(_, first), (_, second)], venus) = (browser.open(), new_planet("Venus"));
    first.outbox().pause();
    let entry = browser.update(&first, add(&venus)).entry();
    browser.update(&second, rename(mars(), "Ares").label("Mars"));
    browser.update(&second, rename(&venus.id, "Ishtar").label("Venus"));
    let labels = |entries: Vec<Entry>| Vec::from_iter(entries.iter().map(|entry| entry.label().unwrap().to_owned()));
    assert_eq!(labels(first.outbox().dependents(entry)), ["Venus"]);
    first.outbox().discard_with_dependents(entry).unwrap();
    assert_eq!((labels(first.outbox().entries()), first.outbox().dependents(entry)), (vec!["Mars".into()], vec![]));
}

#[test]
fn a_store_that_reads_before_updates_finds_a_change_which_no_tab_has_fetched() {
    let browser = Browser::new();
    let (_, store) = browser.try_open(|builder| builder.read_before_updates(true)).unwrap();
    browser.run(store.query(Planet::all())).unwrap();
    browser.run(browser.update(&store, rename(mars(), "Ares")).confirmed()).unwrap();
    browser.server.apply(rename(mars(), "Nergal")).unwrap();
    assert_eq!(kind(browser.run(browser.update(&store, rename(mars(), "Tiu")).confirmed())), ErrorKind::Conflict);
    assert_eq!(browser.sent(), ["update planet/mars name=Ares"]);
}

#[test]
fn closing_a_tab_stores_its_last_edit() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = browser.open();
    first.apply(rename(earth(), "Terra")).unwrap();
    second.apply(rename(mars(), "Ares")).unwrap();
    browser.run(second.close()).unwrap();
    assert_eq!(planets_in(&browser.server.cache()), ["Ares", "Terra"]);
}

#[test]
fn a_tab_that_has_stopped_ends_its_receipts_cannot_pause_the_others_and_still_forgets_on_logout() {
    let browser = Browser::new();
    let [(_, old)] = browser.open();
    browser.server.set_offline(true);
    let receipt = browser.update(&old, rename(mars(), "Ares"));
    let (_, new) = browser.try_open(|builder| builder.schema_version(1, |_, _| {})).unwrap();
    assert!(browser.run(receipt.confirmed()).unwrap_err().may_have_applied());

    old.outbox().pause();
    browser.moment();
    assert_eq!((new.status().paused, old.cache().is_empty()), (false, false));
    browser.run(new.clear_by_force()).unwrap();
    assert!(old.cache().is_empty());
}

#[test]
fn a_tab_that_sleeps_through_a_logout_and_a_login_forgets_its_data_and_knows_that_its_edit_was_sent() {
    for logs_in in [false, true] {
        let browser = Browser::new();
        let [(_, first), (sleeper, second)] =
            ["ada"; 2].map(|name| browser.try_open(|builder| builder.owner(name)).unwrap());
        first.outbox().pause();
        let receipt = browser.update(&second, add(&new_planet("Venus")));
        sleeper.set_frozen(true);
        first.outbox().resume();
        browser.run(first.flush()).unwrap();
        browser.run(first.clear()).unwrap();
        let _next = logs_in.then(|| browser.try_open(|builder| builder.owner("bob")).unwrap());

        sleeper.set_frozen(false);
        let outcome = browser.run(receipt.confirmed());
        assert_eq!(outcome.map_err(|error| error.may_have_applied()), if logs_in { Err(true) } else { Ok(()) });
        assert!(second.cache().is_empty());
    }
}

#[test]
fn a_clear_whose_future_is_polled_late_still_sees_what_another_tab_has_queued() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = browser.open();
    first.outbox().pause();
    let mut clearing = Box::pin(second.clear());
    assert!(clearing.as_mut().now_or_never().is_none());
    browser.moment();
    assert!(clearing.as_mut().now_or_never().is_none());
    browser.wait(2);
    first.apply(add(&new_planet("Venus"))).unwrap();
    browser.clock.run_until_idle();
    assert_eq!(kind(browser.run(clearing)), ErrorKind::Blocked);
}

#[test]
fn a_caller_is_not_told_of_a_success_which_a_full_disk_has_kept_out_of_storage() {
    let browser = Browser::new();
    let ([(_, first), (_, second)], answer) = (browser.open(), browser.hold_answer());
    let receipt = browser.update(&first, add(&new_planet("Venus")));
    browser.tabs.memory().set_full(true);
    answer.open();
    browser.moment();
    browser.tabs.memory().set_full(false);
    browser.update(&second, rename(mars(), "Ares"));

    assert!(browser.run(receipt.confirmed()).unwrap_err().may_have_applied());
    browser.wait(5);
    assert_eq!(states(&first), [InDoubt]);
}

#[test]
fn a_tab_goes_on_reading_and_editing_while_its_save_waits_and_the_save_never_undoes_a_later_edit() {
    let browser = Browser::new();
    let ([(_, first), (sleeper, second)], answer) = (browser.open(), browser.hold_answer());
    browser.update(&first, rename(earth(), "Terra"));
    let mut draft = Draft::new(second.cache().find(mars()).unwrap());
    draft.name = "Ares".into();
    let saving = second.submit(&draft);
    browser.update(&second, rename(mars(), "Nergal"));
    browser.run(second.query(Moon::all())).unwrap();

    sleeper.set_frozen(true);
    answer.open();
    browser.run(first.flush()).unwrap();
    sleeper.set_frozen(false);
    assert_fails(draft.settle(browser.run(saving)), ErrorKind::Blocked, &["a later edit"]);
    assert_eq!(planets_in(&browser.server.cache()), ["Nergal", "Terra"]);
}

#[test]
fn a_pause_holds_for_a_tab_that_opens_while_the_sender_is_frozen() {
    let browser = Browser::new();
    let [(leader, first), (other, _second)] = browser.open();
    first.outbox().pause();
    browser.update(&first, rename(mars(), "Ares"));
    leader.set_frozen(true);
    let (_, third) = browser.try_open(|builder| builder).unwrap();
    other.crash();
    browser.wait(10);
    assert_eq!((third.status().paused, browser.sent()), (true, vec![]));
}

#[test]
fn undo_takes_the_edit_that_was_newest_when_it_was_called_and_is_not_exact_once_another_tab_has_built_on_it() {
    let browser = Browser::new();
    let [(_, first), (_, second)] = browser.open();
    browser.update(&second, rename(mars(), "Ares"));
    let (undone, _) = browser.run(join(second.undo(), second.update(rename(earth(), "Terra"))));
    assert_eq!((undone.unwrap().is_some(), planets_in(&first.cache())), (true, vec!["Mars".into(), "Terra".into()]));

    for adds_a_moon in [false, true] {
        let venus = new_planet("Venus");
        browser.update(&first, add(&venus));
        assert!(first.next_undo().unwrap().is_exact);
        browser.update(
            &second,
            if adds_a_moon { Transform::new().link(luna(), Moon::PLANET, &venus.id) } else { weigh(&venus.id, 5) },
        );
        assert!(!first.next_undo().unwrap().is_exact);
    }
}

#[test]
fn with_no_server_undo_leaves_what_another_tab_has_written() {
    let Browser { clock, tabs, .. } = &Browser::new();
    let open = |tab: Tab| Store::builder().model::<Planet>().storage(tab.clone()).runtime(tab).open();
    let ([first, second], venus) = ([(); 2].map(|()| clock.block_on(open(tabs.open())).unwrap()), new_planet("One"));
    for (store, edit) in [
        (&first, add(&venus)),
        (&first, rename(&venus.id, "Two").then(weigh(&venus.id, 5))),
        (&second, rename(&venus.id, "Three")),
    ] {
        clock.block_on(store.update(edit)).unwrap();
        clock.advance(Duration::from_secs(1));
    }
    assert!(!first.next_undo().unwrap().is_exact);
    clock.block_on(first.undo()).unwrap();
    assert_eq!(planets_in(&first.cache()), ["Three"]);
}

#[test]
fn a_watch_of_undo_reads_a_long_edit_only_now_and_then_and_ends_up_right() {
    let browser = Browser::new();
    let [(_, store)] = browser.open();
    store.outbox().pause();
    browser.update(&store, (0..100).fold(remove(earth()), |all, n| all.add(&new_planet(&n.to_string()))));
    let mut watch = store.watch_undo();
    assert!(watch.get().unwrap().is_exact);
    store.outbox().resume();
    while store.outbox().entries()[0].attempts == 0 {
        browser.clock.advance(Duration::from_millis(1));
    }
    assert!(!store.next_undo().unwrap().is_exact && watch.changed().now_or_never().is_none());
    assert!(!browser.run(watch.changed()).unwrap().unwrap().is_exact);
}

#[test]
fn clear_erases_a_file_that_a_crashed_tab_had_staged() {
    let browser = Browser::new();
    let [(_, first), (tab, second)] = browser.open();
    let _staged = browser.run(second.stage::<Moon>(Attachment::from_bytes("secret.png", vec![1, 2, 3]))).unwrap();
    tab.crash();
    browser.run(first.clear()).unwrap();
    assert_eq!(browser.tabs.memory().blob_bytes(), 0);
}
