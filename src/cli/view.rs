//! `texkiln view`.

use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;

use serde_json::json;

use super::report::{Outcome, Reporter};
use crate::error::{Error, Result};
use crate::viewer::{self, ServedFiles};

pub fn run(folder: &Path, port: u16, reporter: &Reporter) -> Result<Outcome> {
    let served = ServedFiles::new(folder, reporter)?;
    let bound =
        TcpListener::bind((Ipv4Addr::LOCALHOST, port)).and_then(|listener| Ok((listener.local_addr()?, listener)));
    let (address, listener) = bound.map_err(|cause| {
        Error::new(format!("cannot listen on port {port}: {cause}"))
            .with_help("choose another `--port`, or omit it to use any free port")
    })?;
    let url = format!("http://{address}/");
    reporter.conclude(Ok(Outcome {
        text: format!("open {url} in a browser; press Ctrl+C to stop"),
        json: json!({ "url": url }),
    }));
    viewer::serve(&served, &listener);
    Err(Error::new("the server has stopped"))
}
