//! What the answers of an HTTP server prove, be it JSON:API or REST.

mod audits;
mod by_ids;
mod changing_ids;
mod concurrent_writes;
mod gateways;
mod lost_rows;
mod paging;
mod wholeness;
