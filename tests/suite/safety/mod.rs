//! No edit is lost and no data leaks, behind real gateways and with default settings.

mod gateway;
mod identity;
mod links;
mod memory;
mod privacy;
mod protocol;
mod storage;
mod time;
