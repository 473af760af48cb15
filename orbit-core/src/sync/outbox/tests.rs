use super::*;
use crate::error::{Error, ErrorKind};
use crate::record::RecordId;
use crate::sync::parts::Parts;
use crate::sync::testing::*;

fn refusal() -> Error {
    Error::new(ErrorKind::Invalid, "no")
}

fn send(key: &str) -> Transition {
    Transition::Send { key: key.to_owned(), numbers: vec![0], now: at(0) }
}

fn after(transitions: impl IntoIterator<Item = Transition>) -> Progress {
    let mut progress = Progress::default();
    transitions.into_iter().for_each(|transition| progress.apply(transition));
    progress
}

/// Takes out each entry as its turn comes.
fn drain(Parts { view, outbox, .. }: &mut Parts) -> Vec<Seq> {
    std::iter::from_fn(|| outbox.first_ready(|_| true, |_| false).inspect(|seq| _ = outbox.remove(view, *seq)))
        .collect()
}

#[test]
fn an_attempt_that_was_not_applied_leaves_no_doubt_unless_an_earlier_one_has() {
    assert_eq!(after([send("a"), Transition::NotApplied(refusal())]).unsure_since, None);

    let repeated = after([send("a"), Transition::Unknown(refusal()), send("b"), Transition::NotApplied(refusal())]);
    assert_eq!((repeated.unsure_since, repeated.idempotency_key.as_deref()), (Some(at(0)), Some("a")));
}

#[test]
fn a_failure_or_a_retry_as_new_ends_the_key() {
    let lost = || [send("a"), Transition::Unknown(refusal()), Transition::Doubt { error: None, can_look_up: false }];
    for end in [Transition::Fail(refusal(), Failure::Other), Transition::Retry { as_new: true }] {
        let progress = after(lost().into_iter().chain([end, send("b")]));
        assert_eq!(
            (progress.state, progress.idempotency_key.as_deref()),
            (EntryState::Sending { is_repeat: false }, Some("b"))
        );
    }
}

#[test]
fn an_edit_wakes_a_failed_entry_but_does_not_settle_a_conflict() {
    let edited_after = |failure| after([send("a"), Transition::Fail(refusal(), failure), Transition::Edited]).state;
    assert_eq!(edited_after(Failure::Other), EntryState::FailedUnlessEdited);
    assert_eq!(edited_after(Failure::Conflict(Vec::new())), EntryState::Conflicted(Vec::new()));
}

#[test]
fn an_entry_waits_only_for_those_that_write_or_add_what_it_names() {
    let parts = &mut parts(1);
    let new = queue(parts, add_planet("new"));
    let [first, other, second] = ["mars", "earth", "mars"].map(|id| queue(parts, rename(planet(id), "x")));
    let link = queue(parts, move_luna(RecordId::from_lid("planet", "new")));

    assert_eq!(
        [new, first, other, second, link].map(|seq| parts.outbox.blocker(seq)),
        [None, None, None, Some(first), Some(new)]
    );
    parts.outbox.remove(&mut parts.view, first);
    assert_eq!(parts.outbox.blocker(second), None);
}

#[test]
fn an_immediate_entry_and_those_that_it_waits_for_go_first() {
    let parts = &mut parts(1);
    let [earth, mars, venus, mars_again] =
        ["earth", "mars", "venus", "mars"].map(|id| queue(parts, rename(planet(id), "x")));
    let saved = save(parts, rename(planet("mars"), "y"));

    assert_eq!(drain(parts), [mars, mars_again, saved, earth, venus]);
}

#[test]
fn once_its_caller_has_gone_an_entry_is_back_in_its_place() {
    let parts = &mut parts(1);
    let [earth, mars] = ["earth", "mars"].map(|id| queue(parts, rename(planet(id), "x")));
    let saved = save(parts, rename(planet("mars"), "y"));
    parts.outbox.remove(&mut parts.view, saved);

    assert_eq!(drain(parts), [earth, mars]);
}

#[test]
fn a_caller_is_stuck_as_soon_as_the_head_of_its_line_fails() {
    let parts = &mut parts(1);
    let [head, _] = ["x", "y"].map(|name| queue(parts, rename(planet("mars"), name)));
    let saved = save(parts, rename(planet("mars"), "z"));
    assert_eq!(parts.outbox.stuck_caller(parts.view.confirmed()), None);

    parts.outbox.transition(head, Transition::Fail(refusal(), Failure::Other));
    assert_eq!(parts.outbox.stuck_caller(parts.view.confirmed()), Some((saved, head)));
}

#[test]
fn a_rejected_entry_takes_only_the_last_value_and_stands_for_all_before_it() {
    let parts = &mut parts(1);
    let [rejected, second, third] = ["a", "b", "c"].map(|name| queue(parts, rename(planet("mars"), name)));
    let merged = |Parts { view, outbox, .. }: &mut Parts| {
        outbox.merge_later_edits(rejected, view.confirmed());
        let texts = outbox.front(rejected).unwrap().merged.iter().filter_map(|(.., step)| match step {
            Step::Set(_, value) => value.as_ref()?.as_str(),
            _ => None,
        });
        Vec::from_iter(texts.map(str::to_owned))
    };
    assert_eq!(merged(parts), [""; 0]);

    parts.outbox.transition(rejected, Transition::Fail(refusal(), Failure::Values));
    assert_eq!(merged(parts), ["c"]);
    assert!(parts.outbox.is_merged_into(second, rejected, parts.view.confirmed()));

    parts.outbox.remove(&mut parts.view, third);
    assert_eq!(merged(parts), ["b"]);
}

#[test]
fn only_the_rows_that_have_changed_are_unsaved() {
    let parts = &mut parts(1);
    parts.outbox.start_tracking();
    let both = queue(parts, rename(planet("mars"), "x").then(rename(planet("earth"), "y")));
    save(parts, rename(planet("venus"), "z"));
    assert_eq!(Vec::from_iter(parts.outbox.take_unsaved()), [(both, 0), (both, 1)]);

    parts.outbox.transition(both, send("a"));
    assert_eq!(Vec::from_iter(parts.outbox.take_unsaved()), [(both, 0)]);
}
