//! What the app does without waiting, in a store that other tabs share.
//!
//! Such a command shows at once. If another tab turns out to have committed before this one's turn, the command is taken
//! back and done again on top of that.

use foldhash::HashMap;

use crate::error::{Error, ErrorKind, Result};
use crate::platform::MaybeSend;
use crate::store::reply::Reply;
use crate::sync::{Engine, Notice, Seq};
use crate::transform::Transform;

pub(in crate::store) trait Action: Fn(&mut Engine, Seq) -> Result<()> + MaybeSend + 'static {}

impl<F: Fn(&mut Engine, Seq) -> Result<()> + MaybeSend + 'static> Action for F {}

pub(in crate::store) struct Command {
    pub(super) work: Work,
    /// The entry that it has made, or that it is about.
    pub(super) seq: Seq,
    /// For the caller who waits until it is stored.
    pub(in crate::store) reply: Option<Reply>,
}

pub(super) enum Work {
    Queue {
        transform: Box<Transform>,
        is_immediate: bool,
    },
    /// It changes rows in ways that only a reload can take back.
    Rewrite(Box<dyn Action>),
    /// It does no harm to do it twice.
    Repeat(Box<dyn Action>),
}

impl Command {
    pub(in crate::store) fn needs_reload(&self) -> bool {
        matches!(self.work, Work::Rewrite(_))
    }
}

/// Takes the commands back, has the engine `follow` another tab, and does them again. That gives whether the store has been
/// cleared, which ends them. Those that fail now are dropped, with replies for their callers. `renumbered` gets the new
/// seq of each entry.
pub(in crate::store) fn rebase(
    engine: &mut Engine,
    commands: &mut Vec<Command>,
    renumbered: &mut HashMap<Seq, Seq>,
    follow: impl FnOnce(&mut Engine) -> bool,
) -> Vec<(Reply, Result<()>)> {
    let is_immediate = |command: &&Command| matches!(command.work, Work::Queue { is_immediate: true, .. });
    let notices = engine.take_back(commands.iter().rev().filter(is_immediate).map(|command| command.seq));
    let has_cleared = follow(engine);
    let refusals = redo(engine, commands, has_cleared, renumbered);
    // An immediate entry that a command has ended does not come back with the rows.
    for (seq, notice) in notices {
        if !engine.has_entry(seq)
            && let Some(tab) = engine.tab()
        {
            tab.tell(seq, notice);
        }
    }
    refusals
}

fn redo(
    engine: &mut Engine,
    commands: &mut Vec<Command>,
    has_cleared: bool,
    renumbered: &mut HashMap<Seq, Seq>,
) -> Vec<(Reply, Result<()>)> {
    let (mut refusals, mut notices, mut moved) = (Vec::new(), Vec::new(), HashMap::default());
    commands.retain_mut(|Command { work, seq, reply }| {
        let old = *seq;
        let result = match work {
            _ if has_cleared => Err(Error::new(ErrorKind::Discarded, "another tab has cleared the store")),
            Work::Queue { transform, is_immediate: false } => engine.queue(Transform::clone(transform)),
            Work::Queue { transform, is_immediate: true } => engine.queue_immediate(Transform::clone(transform)),
            Work::Rewrite(action) | Work::Repeat(action) => {
                let present = moved.get(seq).copied().unwrap_or(old);
                action(engine, present).map(|()| present)
            }
        };
        if matches!(work, Work::Queue { .. }) {
            notices.push((old, result.clone().map_or_else(|error| Notice::Outcome(Err(error)), Notice::Coalesced)));
            for &new in result.iter() {
                moved.insert(old, new);
            }
        }
        match result {
            Ok(present) => *seq = present,
            Err(error) => {
                refusals.extend(reply.take().map(|reply| (reply, Err(error))));
                return false;
            }
        }
        true
    });
    if let Some(tab) = engine.tab() {
        tab.tell_first(notices);
    }
    renumbered.values_mut().for_each(|present| *present = moved.get(present).copied().unwrap_or(*present));
    renumbered.extend(moved);
    renumbered.retain(|_, present| engine.has_entry(*present));
    refusals
}
