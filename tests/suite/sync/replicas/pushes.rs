//! Records and deletions that a socket brings.

use futures_util::{FutureExt, StreamExt};
use orbit_core::record::{Payload, Record};
use orbit_core::store::{ChangeKind, ChangeOrigin, EntryState};
use orbit_core::testing::{Latch, Script};
use orbit_tests::desk::{Comment, comment};

use super::*;

fn as_on_server(rig: &Rig<Desk>, number: usize) -> Record {
    rig.server.fixture.cache().row(id(number)).unwrap().to_record()
}

fn push(rig: &Rig<Desk>, payload: impl Into<Payload>) {
    rig.finish(rig.store.push(payload)).unwrap();
}

#[test]
fn scenario_78_a_pushed_deletion_is_like_any_other() {
    let mut rig = desk(2, []);
    rig.server.put(comment(1, 1));
    rig.fetch(Ticket::all().include(Ticket::COMMENTS));
    rig.outbox().pause();
    rig.update(Transform::new().set(id(1), Ticket::TITLE, "Mine"));
    let mut feed = rig.store.changes();
    push(&rig, Payload::default().deleting([id(1), id(99)]));

    let changes = Vec::from_iter(std::iter::from_fn(|| feed.next().now_or_never().flatten()).map(Result::unwrap));
    let removal = changes.iter().find(|change| change.kind() == ChangeKind::Deleted).expect("the feed tells of it");
    assert_eq!((removal.record().remote(), removal.origin()), (Some("1"), ChangeOrigin::Push));
    assert_eq!(rig.view().find(Comment::by_id("1")).unwrap().ticket.id(), None);
    rig.crash();
    assert!(rig.store.state(id(1)).is_deleted());
    assert_eq!((titles(&rig.view()), rig.states()), (vec!["Ticket 2".to_owned()], vec![EntryState::Failed]));
}

#[test]
fn scenario_78_an_older_read_does_not_bring_a_record_whose_deletion_was_pushed() {
    let (rig, answer) = (desk(2, []), Latch::new());
    rig.server.fixture.next_read(Script::serve().returns_after(answer.opened()));
    let _read = rig.start(|store| async move { store.query(Ticket::all()).await });
    push(&rig, Payload::default().deleting([id(1)]));
    rig.release(answer);
    assert_eq!(titles(&rig.view()), ["Ticket 2"]);
}

#[test]
fn scenario_78_an_older_push_overwrites_no_newer_record_and_revives_none() {
    let rig = desk(3, []);
    let older = [1, 2].map(|number| as_on_server(&rig, number));
    rig.server.set(id(1), "title", "Newer");
    let replica = rig.keep(stamped().soft_delete(Ticket::DELETED));
    push(&rig, Payload::default().deleting([id(2)]));
    push(&rig, older.to_vec());
    assert_eq!(titles(&rig.view()), ["Newer", "Ticket 3"]);

    rig.server.wait(1);
    rig.server.set(id(1), "title", "Newest");
    rig.server.set(id(3), "deleted", true);
    push(&rig, vec![as_on_server(&rig, 1), as_on_server(&rig, 3)]);
    assert_eq!(titles(&rig.view()), ["Newest"]);
    rig.refresh(&replica);
    assert_eq!(titles(&rig.view()), ["Newest", "Ticket 2"], "the server never did delete it");
}

#[test]
fn a_push_does_not_move_the_checkpoint_past_changes_that_were_not_pushed() {
    let rig = desk(30, []);
    let replica = rig.keep(stamped());
    rig.server.set(id(1), "title", "Not pushed");
    rig.server.wait(1_000);
    for number in 2..20 {
        rig.server.set(id(number), "title", format!("Pushed {number}"));
        push(&rig, as_on_server(&rig, number));
    }
    assert_eq!(rig.refresh(&replica), [0, 1, 0]);
}

#[test]
fn a_cache_takes_deletions_too() {
    let mut cache = Cache::new(Schema::of::<Ticket>().unwrap());
    cache.ingest(&Payload::new([ticket(1), ticket(2)]).deleting([id(2)])).unwrap();
    assert_eq!(titles(&cache), ["Ticket 1"]);
}
