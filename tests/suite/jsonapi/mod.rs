//! The store and the JSON:API source against loopback servers, and the codec by itself.

mod answers;
pub mod atomic;
mod calls;
mod codec;
mod demo;
mod field_cases;
mod jobs;
mod link_writes;
mod odd_services;
mod relationships;
mod replicas;
mod requests;
pub mod scenarios;
mod serializing;
mod uploads;
