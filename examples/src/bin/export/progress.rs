//! The progress bar, which shows only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const WITH_TOTAL: &str = "{wide_bar} {human_pos}/{human_len} rows, {eta} left";
const WITHOUT_TOTAL: &str = "{spinner} {human_pos} rows in {elapsed}";

pub struct Progress(ProgressBar);

impl Progress {
    pub fn starting_at(rows: u64) -> Self {
        let bar = ProgressBar::no_length().with_position(rows).with_finish(ProgressFinish::AndClear);
        // The rows of an earlier run say nothing of this one's speed.
        bar.reset_eta();
        let progress = Self(bar);
        progress.show(rows, None);
        progress
    }

    /// A total that has been passed was the count of one page.
    pub fn show(&self, rows: u64, total: Option<u64>) {
        let total = total.filter(|total| *total >= rows);
        let template = if total.is_some() { WITH_TOTAL } else { WITHOUT_TOTAL };
        self.0.set_style(ProgressStyle::with_template(template).expect("both templates are valid"));
        self.0.update(|state| {
            state.set_len(total.unwrap_or(u64::MAX));
            state.set_pos(rows);
        });
    }
}
