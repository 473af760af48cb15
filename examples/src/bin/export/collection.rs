//! The server's side: a store that walks one URL and keeps nothing.

use std::time::Duration;

use orbit_core::Store;
use orbit_core::query::PageLimits;
use orbit_core::query::RawQuery;
use orbit_core::record::Record;
use orbit_core::store::Page;
use orbit_core::store::Pages;
use orbit_jsonapi::http::{RequestOptions, SourceBuilder};
use orbit_jsonapi::{Dialect, JsonApi, Paging};

use crate::arguments::{Arguments, PagingStyle};
use crate::{Result, rows};

/// Where servers put the size of a collection, under `meta`.
const TOTALS: [&str; 7] =
    ["pagination.count", "page.total", "page.totalRecords", "stats.total.count", "record_count", "total", "count"];

pub struct Collection {
    store: Store,
    query: RawQuery,
    paging: PagingStyle,
}

impl Collection {
    /// It makes no request.
    pub async fn open(arguments: &Arguments) -> Result<Self> {
        let store = Store::builder()
            .schema(&rows::schema()?)
            .source(source(arguments)?.handler(rows::wrap).build()?)
            .page_limits(PageLimits::new().pages(u64::MAX))
            .open()
            .await?;
        let mut query = RawQuery::records(rows::MODEL).with_options(RequestOptions::new().url(arguments.url.as_str()));
        query.page.limit = arguments.page_size.map(usize::from);
        Ok(Self { store, query, paging: arguments.paging })
    }

    pub fn pages(&self) -> Pages<Record> {
        self.store.pages(&self.query).uncached()
    }

    /// A server that pages and gives no links would otherwise pass its first page off as the whole.
    pub fn check_only_page(&self, rows: u64, total: Option<u64>) -> Result<()> {
        match total {
            Some(total) if total > rows && self.paging == PagingStyle::Links => Err(format!(
                "the server gave {rows} of {total} records and no link to the rest; \
                 say how it pages, with `--paging number` or `--paging offset`, and `--page-size`"
            )
            .into()),
            _ => Ok(()),
        }
    }
}

fn source(arguments: &Arguments) -> Result<SourceBuilder<Dialect>> {
    let Arguments { url, paging, page_size, .. } = arguments;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("the URL has a user or a password in it; use `--token` or `--header`".into());
    }
    let paging = match (paging, page_size) {
        (PagingStyle::Links, None) => Paging::none(),
        (PagingStyle::Links, Some(_)) => {
            return Err("`--page-size` needs `--paging number` or `--paging offset`, which names its parameter".into());
        }
        (PagingStyle::Number, _) => Paging::number("page[number]", "page[size]"),
        (PagingStyle::Offset, _) => Paging::offset("page[offset]", "page[limit]"),
    };
    let mut source = JsonApi::builder(url.origin().ascii_serialization())
        .dialect(Dialect::standard().paging(paging.heeds_meta(false).rebases_links(arguments.rebase_links)))
        .timeout(Duration::from_secs(arguments.timeout.into()))
        .conditional_reads(0);
    if let Some(token) = &arguments.token {
        source = source.bearer(token);
    }
    for header in &arguments.headers {
        let (name, value) = header.split_once(':').ok_or("`--header` takes a name, a colon and a value")?;
        source = source.header(name.trim(), value.trim());
    }
    Ok(source)
}

/// A guess at the size of the collection, so it never ends a walk.
pub fn claimed_total(page: &Page<Record>) -> Option<u64> {
    let meta = page.meta()?;
    TOTALS.into_iter().find_map(|path| {
        let total = path.split('.').try_fold(meta.clone(), |value, name| value.get(name))?;
        total.decode().ok().or_else(|| total.as_str()?.parse().ok())
    })
}

/// Drupal answers a wrong login with a list that leaves every record out, and says so only in its meta.
pub fn check_nothing_is_omitted(page: &Page<Record>, arguments: &Arguments) -> Result<()> {
    if arguments.allow_omitted || page.meta().and_then(|meta| meta.get("omitted")).is_none() {
        return Ok(());
    }
    Err("the server omitted records that this user may not see; check `--token` and `--header`, \
         or pass `--allow-omitted` to export the rest"
        .into())
}
