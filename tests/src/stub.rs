//! A loopback HTTP server that sends exactly the bytes it is told to, and notes what it is asked.

use std::io;
use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{JoinHandle, JoinSet};

/// What the server does with a request.
#[derive(Debug, Clone)]
pub enum Reply {
    /// Sends these bytes, whatever they are, and hangs up.
    Bytes(Vec<u8>),
    /// Keeps the connection open and says nothing.
    Silence,
}

impl Reply {
    /// A well-formed response.
    pub fn new(status: u16, body: impl ToString) -> Self {
        Self::with_headers(status, [], body)
    }

    /// A well-formed response with more headers.
    pub fn with_headers<'a>(
        status: u16,
        headers: impl IntoIterator<Item = (&'a str, &'a str)>,
        body: impl ToString,
    ) -> Self {
        let headers: String = headers.into_iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let body = body.to_string();
        let head = format!("HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: {}\r\n{headers}", body.len());
        Self::Bytes(format!("{head}\r\n{body}").into_bytes())
    }
}

/// A request as it arrived.
#[derive(Debug, Clone)]
pub struct Request {
    /// The method and the target, such as `GET /planets?sort=name`.
    pub line: String,
    /// Each header, with its name in lower case.
    pub headers: Vec<(String, String)>,
    /// The body.
    pub body: String,
}

impl Request {
    /// The value of the header with this lower-case name.
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
    }
}

type Answer = Arc<dyn Fn(usize, &Request) -> Reply + Send + Sync>;
type Log = Arc<Mutex<Vec<Request>>>;

/// A running server. Dropping it stops it.
#[derive(Debug)]
pub struct Stub {
    url: String,
    log: Log,
    task: JoinHandle<()>,
}

impl Stub {
    /// Gives each request the next reply, and the last reply again once they run out.
    ///
    /// # Errors
    /// If there is no port to listen on.
    pub async fn start(replies: impl IntoIterator<Item = Reply>) -> io::Result<Self> {
        let replies = Vec::from_iter(replies);
        let in_turn = move |position: usize, _: &Request| {
            replies.get(position).or(replies.last()).cloned().unwrap_or(Reply::Silence)
        };
        Self::listening(Arc::new(in_turn)).await
    }

    /// Gives each request the reply that a function makes of it.
    ///
    /// # Errors
    /// If there is no port to listen on.
    pub async fn answering(answer: impl Fn(&Request) -> Reply + Send + Sync + 'static) -> io::Result<Self> {
        Self::listening(Arc::new(move |_, request| answer(request))).await
    }

    async fn listening(answer: Answer) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let (url, log) = (format!("http://{}", listener.local_addr()?), Log::default());
        let task = tokio::spawn(listen(listener, answer, log.clone()));
        Ok(Self { url, log, task })
    }

    /// The base URL.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The requests so far, the oldest first.
    pub fn requests(&self) -> Vec<Request> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl Drop for Stub {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn listen(listener: TcpListener, answer: Answer, log: Log) {
    let mut connections = JoinSet::new();
    while let Ok((stream, _)) = listener.accept().await {
        connections.spawn(serve(BufReader::new(stream), answer.clone(), log.clone()));
    }
}

async fn serve(mut stream: BufReader<TcpStream>, answer: Answer, log: Log) -> io::Result<()> {
    let request = read_request(&mut stream).await?;
    let position = {
        let mut log = log.lock().unwrap_or_else(PoisonError::into_inner);
        log.push(request.clone());
        log.len() - 1
    };
    match answer(position, &request) {
        Reply::Bytes(bytes) => stream.write_all(&bytes).await,
        Reply::Silence => std::future::pending().await,
    }
}

async fn read_request(stream: &mut BufReader<TcpStream>) -> io::Result<Request> {
    let mut lines = (&mut *stream).lines();
    let line = lines.next_line().await?.ok_or(io::ErrorKind::UnexpectedEof)?.replace(" HTTP/1.1", "");
    let mut request = Request { line, headers: Vec::new(), body: String::new() };
    while let Some((name, value)) = lines.next_line().await?.as_deref().and_then(|line| line.split_once(": ")) {
        request.headers.push((name.to_lowercase(), value.to_owned()));
    }
    let length = request.header("content-length").and_then(|text| text.parse().ok()).unwrap_or(0);
    stream.take(length).read_to_string(&mut request.body).await?;
    Ok(request)
}
