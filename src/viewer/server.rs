//! Serves [`ServedFiles`] from memory over HTTP. No request reaches the file system.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use super::ServedFiles;

/// Limits on a request's head, far above what a browser sends.
const MAX_REQUEST_BYTES: u64 = 1 << 16;
const MAX_HEADERS: usize = 128;
/// How long a connection that sends nothing keeps its thread.
const READ_TIMEOUT: Duration = Duration::from_secs(10);

/// The path that a request asks for, without its leading slash and its query, or the status that refuses it.
fn requested_path(request: &httparse::Request) -> Result<String, &'static str> {
    // DNS rebinding lets a web page reach this port under its own host name. It must not read the asset.
    let host = request.headers.iter().find(|header| header.name.eq_ignore_ascii_case("host"));
    let name = host.and_then(|host| host.value.split(|&byte| byte == b':').next()).unwrap_or_default();
    if name != b"127.0.0.1" && !name.eq_ignore_ascii_case(b"localhost") {
        return Err("403 Forbidden");
    }
    let target = request.path.filter(|_| request.method == Some("GET")).and_then(|path| path.strip_prefix('/'));
    match target.and_then(|target| target.split('?').next()) {
        Some("") => Ok("index.html".into()),
        Some(path) => Ok(path.into()),
        None => Err("404 Not Found"),
    }
}

/// Reads until the request's head is complete, and returns its [`requested_path`].
fn read_request(stream: &TcpStream) -> io::Result<Result<String, &'static str>> {
    let (mut stream, mut received, mut chunk) = (stream.take(MAX_REQUEST_BYTES), Vec::new(), [0; 4096]);
    loop {
        let count = stream.read(&mut chunk)?;
        received.extend_from_slice(&chunk[..count]);
        let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&received) {
            Ok(httparse::Status::Complete(_)) => return Ok(requested_path(&request)),
            Ok(httparse::Status::Partial) if count > 0 => {}
            _ => return Ok(Err("400 Bad Request")),
        }
    }
}

fn content_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript",
        Some("png") => "image/png",
        _ => "application/octet-stream",
    }
}

fn respond(served: &ServedFiles, mut stream: TcpStream) -> io::Result<()> {
    stream.set_read_timeout(Some(READ_TIMEOUT))?;
    let file = read_request(&stream)?.and_then(|path| served.0.get_key_value(&path).ok_or("404 Not Found"));
    let (status, kind, body) = match file {
        Ok((path, body)) => ("200 OK", content_type(path), &body[..]),
        Err(status) => (status, "text/plain", &[][..]),
    };
    let length = body.len();
    write!(stream, "HTTP/1.1 {status}\r\nContent-Type: {kind}\r\nContent-Length: {length}\r\n")?;
    stream.write_all(b"Cache-Control: no-store\r\nConnection: close\r\n\r\n")?;
    stream.write_all(body)
}

/// Answers requests, each on a thread of its own, until the process ends.
pub fn serve(served: &ServedFiles, listener: &TcpListener) {
    std::thread::scope(|scope| {
        for stream in listener.incoming().flatten() {
            _ = std::thread::Builder::new().spawn_scoped(scope, || respond(served, stream));
        }
    });
}
