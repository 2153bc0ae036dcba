//! Sending an export with a `Content-Length`, so that a client can tell when it is truncated.
//!
//! Under HTTP/1.0, which proxies often speak, a body of unknown length ends wherever the connection does. So an
//! export is first written to an anonymous temporary file. A failure then shows as an error status or a short body.

use std::io::{self, SeekFrom};

use axum::body::Body;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::{TryStreamExt, stream};
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};

use super::problem::{Problem, Result};
use crate::monitor::{Encoding, Monitor};
use crate::store::search::Filter;

pub const CSV: &str = "text/csv; charset=utf-8";
const PIECE_BYTES: usize = 256 << 10;

/// Responds with every report that matches the filter, as CSV.
pub async fn reports(monitor: &Monitor, filter: Filter) -> Result<Response> {
    let no_room = |error: io::Error| Problem {
        cause: Some(format!("writing an export in the temporary folder failed: {error}")),
        ..Problem::unavailable("there is no room to prepare the export; narrow it, or use `groundswell export`")
    };
    let mut file = tokio::fs::File::from_std(tempfile::tempfile().map_err(no_room)?);
    let mut pages = std::pin::pin!(monitor.reader.export(filter, Encoding::Csv).await?);
    let mut length = 0;
    while let Some(page) = pages.try_next().await? {
        file.write_all(&page).await.map_err(no_room)?;
        length += page.len();
    }
    file.flush().await.map_err(no_room)?;
    file.seek(SeekFrom::Start(0)).await.map_err(no_room)?;
    let pieces = stream::try_unfold(file, |mut file| async {
        let mut piece = Vec::with_capacity(PIECE_BYTES);
        let read = file.read_buf(&mut piece).await.inspect_err(|error| tracing::error!(%error, "an export was cut"))?;
        io::Result::Ok((read > 0).then_some((piece, file)))
    });
    Ok(([(CONTENT_TYPE, CSV.into()), (CONTENT_LENGTH, length.to_string())], Body::from_stream(pieces)).into_response())
}
