//! Serves a [`Site`] from memory. No request reaches the file system.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use super::Site;

/// The most bytes of a request that are read.
const LONGEST_REQUEST: u64 = 1 << 16;

fn answer(site: &Site, mut stream: TcpStream) -> io::Result<()> {
    stream.set_read_timeout(Some(Duration::from_secs(10)))?;
    let lines = BufReader::new((&stream).take(LONGEST_REQUEST)).lines().map_while(Result::ok);
    let lines: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    // A page from elsewhere could reach this port under its own name, and must not read the asset.
    let host = lines
        .iter()
        .find_map(|line| Some(line.to_lowercase().strip_prefix("host:")?.split(':').next()?.trim().to_owned()));
    let wanted = lines.first().and_then(|line| line.strip_prefix("GET /")?.split([' ', '?']).next());
    let path = wanted.map(|path| if path.is_empty() { "index.html" } else { path }).unwrap_or_default();
    let (status, body) = match site.0.get(path) {
        _ if !matches!(host.as_deref(), Some("127.0.0.1" | "localhost")) => ("403 Forbidden", &[][..]),
        Some(body) => ("200 OK", &body[..]),
        None => ("404 Not Found", &[][..]),
    };
    let kind = match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript",
        Some("png") => "image/png",
        _ => "application/octet-stream",
    };
    let length = body.len();
    write!(stream, "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\n")?;
    stream.write_all(b"Cache-Control: no-store\r\nConnection: close\r\n\r\n")?;
    stream.write_all(body)
}

/// Answers requests until the process ends.
pub fn serve(site: &Site, listener: &TcpListener) {
    std::thread::scope(|scope| {
        for stream in listener.incoming().flatten() {
            _ = std::thread::Builder::new().spawn_scoped(scope, || answer(site, stream));
        }
    });
}
