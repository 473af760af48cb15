//! What a server says about how often it may be asked, in the many spellings that there are.

use std::cmp::Reverse;
use std::time::{Duration, UNIX_EPOCH};

use ::http::header::{DATE, RETRY_AFTER};

use super::Response;

/// No server asks for a wait of thirty years, so a greater count of seconds is a point in time.
const EARLIEST_EPOCH_SECONDS: f64 = 1e9;
const EARLIEST_EPOCH_MILLISECONDS: f64 = 1e12;

/// How many more requests a server will take, as an answer's headers say.
///
/// While the limit is spent, the source sends nothing: a request waits if the reset is
/// within `max_rate_limit_wait`, and otherwise fails at once as `RateLimited`, so that a query falls back to the cache
/// and a write stays queued. A 403 that says no requests are left counts as a 429. Of several limits, the spent one
/// counts. No wait lasts more than an hour, and `outbox().resume()` ends it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RateLimit {
    /// How many it takes in each period.
    pub limit: Option<u64>,
    /// How many are left in this one.
    pub remaining: Option<u64>,
    /// How long until the next one.
    pub reset: Option<Duration>,
}

impl Response {
    /// The server's rate limit, from `RateLimit`, `RateLimit-*`, `X-RateLimit-*`, `X-Rate-Limit-*`,
    /// and App Store Connect's and Planning Center's own headers.
    pub fn rate_limit(&self) -> Option<RateLimit> {
        let planning_center = |name| count(self.header(format!("x-pco-api-request-rate-{name}"))?);
        let limit = self.rate_field("limit", &["limit", "user-hour-lim"]).and_then(count);
        let limit = limit.or_else(|| planning_center("limit"));
        let remaining = self.rate_field("remaining", &["remaining", "r", "user-hour-rem"]).and_then(count);
        let remaining = remaining.or_else(|| Some(limit?.saturating_sub(planning_center("count")?)));
        let reset = self.rate_field("reset", &["reset", "t"]).and_then(|text| self.wait_for(text));
        Some(RateLimit { limit, remaining, reset }).filter(|found| *found != RateLimit::default())
    }

    /// How long the server asks us to stay away: its `Retry-After`, or until a spent rate limit resets.
    pub fn retry_after(&self) -> Option<Duration> {
        let until_reset = || self.rate_limit().filter(|limit| self.status == 429 || limit.remaining == Some(0))?.reset;
        self.asked_wait().or_else(until_reset)
    }

    pub(super) fn asked_wait(&self) -> Option<Duration> {
        self.wait_for(self.header(RETRY_AFTER)?)
    }

    pub(super) fn is_out_of_requests(&self) -> bool {
        self.rate_limit().is_some_and(|limit| limit.remaining == Some(0))
    }

    /// A header of its own, or one of `keys` in a header that lists them all.
    fn rate_field(&self, suffix: &str, keys: &[&str]) -> Option<&str> {
        let families = ["ratelimit", "x-ratelimit", "x-rate-limit"];
        let listed = || families.iter().filter_map(|family| self.header(*family)).find_map(|all| value_in(all, keys));
        let own = || families.iter().find_map(|family| self.header(format!("{family}-{suffix}")));
        self.tightest_policy().and_then(|policy| value_in(policy, keys)).or_else(own).or_else(listed)
    }

    /// Of the items of `RateLimit`, the one with the fewest requests left, and of those the last to reset.
    fn tightest_policy(&self) -> Option<&str> {
        let lines = self.headers.get_all("ratelimit").into_iter().filter_map(|line| line.to_str().ok());
        let number = |item, key| count(value_in(item, &[key])?);
        let ranked = |item| Some(((number(item, "r")?, Reverse(number(item, "t"))), item));
        Some(lines.flat_map(|line| line.split(',')).filter_map(ranked).min()?.1)
    }

    /// Reads seconds to wait, or a point in time. That counts from the server's own clock, if it shows it.
    fn wait_for(&self, text: &str) -> Option<Duration> {
        let end = match text.trim().parse::<f64>() {
            Ok(seconds @ ..EARLIEST_EPOCH_SECONDS) => return Duration::try_from_secs_f64(seconds).ok(),
            Ok(seconds @ ..EARLIEST_EPOCH_MILLISECONDS) => Duration::try_from_secs_f64(seconds).ok()?,
            Ok(milliseconds) => Duration::try_from_secs_f64(milliseconds / 1000.0).ok()?,
            Err(_) => since_1970(text)?,
        };
        Some(end.saturating_sub(self.header(DATE).and_then(since_1970).unwrap_or(self.received_at)))
    }
}

fn count(text: &str) -> Option<u64> {
    text.split([',', ';']).next()?.trim().parse().ok()
}

/// The value of one of `keys` in a list of pairs.
fn value_in<'a>(list: &'a str, keys: &[&str]) -> Option<&'a str> {
    let mut pairs = list.split([',', ';']).filter_map(|item| item.trim().split_once(['=', ':']));
    Some(pairs.find(|(key, _)| keys.contains(key))?.1)
}

fn since_1970(date: &str) -> Option<Duration> {
    httpdate::parse_http_date(date.trim()).ok()?.duration_since(UNIX_EPOCH).ok()
}
