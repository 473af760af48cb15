//! Telling a nested record that has moved from two records that have one id below different parents.

use orbit_core::query::RawQuery;
use orbit_core::record::{Payload, Record};
use orbit_core::{Error, ErrorKind, Options, Result};

use super::Remote;
use crate::http::Method;
use crate::urls::{Endpoint, write_stem};

/// Fails if the server counts ids within each parent. The cache would take the two records for one, and a write to
/// the one would go to the other.
pub(super) async fn check_moves(remote: Remote<'_>, answer: &Payload, options: &Options) -> Result<()> {
    let options = options.without("url");
    for [former, now] in remote.server.parents.seen_twice(answer) {
        if let Some((first_path, first)) = read_below(remote, &former, &options).await?
            && let Some((second_path, second)) = read_below(remote, &now, &options).await?
            && first_path != second_path
            && first != second
        {
            let message = format!(
                "`{first_path}` and `{second_path}` are two records, and both are {}; ids must be unique across \
                 parents, so make a field that is the `primary_key`, and reach records by the path `{{self}}`",
                now.id().describe()
            );
            return Err(Error::new(ErrorKind::Config, message));
        }
        remote.server.parents.has_moved(now.id());
    }
    Ok(())
}

/// The path of a record below the parent that `placed` has, and what the server gives there.
async fn read_below(remote: Remote<'_>, placed: &Record, options: &Options) -> Result<Option<(String, Record)>> {
    let (endpoint, parents) = (Endpoint::resource(placed.id().clone()), &remote.server.parents);
    let Ok(stem) = write_stem(remote.wire, &endpoint, &|hops| parents.follow(None, Some(placed), hops)) else {
        return Ok(None);
    };
    let (query, path) =
        (RawQuery::record(placed.id().clone()), stem + remote.dialect.suffix(placed.id().model(), true));
    let mut request = remote.http.request(Method::GET, &path, options)?;
    remote.set_query(&mut request, &remote.format.query_string(&query)?);
    let response = remote.http.send(&request).await.map_err(|failure| request.unanswered(failure))?;
    match remote.format.document(&query, &request, &response) {
        Ok((answer, _)) => Ok(answer.records.into_iter().find(|own| own.id() == placed.id()).map(|own| (path, own))),
        Err(error) if error.is_transient() => Err(error),
        Err(_) => Ok(None),
    }
}
