//! A loopback proxy that drops requests and cuts replies short, at random.

use std::net::Ipv4Addr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

pub struct Proxy {
    random: Mutex<fastrand::Rng>,
    pub requests: Cuts,
    pub replies: Cuts,
}

/// How often messages are cut, and how many have been.
pub struct Cuts {
    one_in: u8,
    made: AtomicUsize,
}

impl Cuts {
    pub fn one_in(one_in: u8) -> Self {
        Self { one_in, made: AtomicUsize::new(0) }
    }

    pub fn made(&self) -> usize {
        self.made.load(Ordering::Relaxed)
    }
}

impl Proxy {
    /// Also gives its URL.
    pub async fn start(server: &str, seed: u64, requests: Cuts, replies: Cuts) -> (String, Arc<Self>) {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let proxy = Arc::new(Self { random: Mutex::new(fastrand::Rng::with_seed(seed)), requests, replies });
        let (shared, upstream) = (proxy.clone(), server.trim_start_matches("http://").to_owned());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(shared.clone().relay(client, TcpStream::connect(&upstream).await.unwrap()));
            }
        });
        (url, proxy)
    }

    /// A request is cut before any of it is passed on, so that none reaches the server after its sender has given up.
    async fn relay(self: Arc<Self>, mut client: TcpStream, mut server: TcpStream) -> std::io::Result<()> {
        let (mut up, mut down, mut is_asking) = (vec![0; 1 << 16], vec![0; 1 << 16], false);
        loop {
            tokio::select! {
                read = client.read(&mut up) => match read? {
                    0 => return Ok(()),
                    _ if !std::mem::replace(&mut is_asking, true) && self.cuts(&self.requests) => return Ok(()),
                    length => server.write_all(&up[..length]).await?,
                },
                read = server.read(&mut down) => match read? {
                    0 => return Ok(()),
                    length if std::mem::take(&mut is_asking) && self.cuts(&self.replies) => {
                        return client.write_all(&down[..length / 2]).await;
                    }
                    length => client.write_all(&down[..length]).await?,
                },
            }
        }
    }

    fn cuts(&self, kind: &Cuts) -> bool {
        let cuts = self.random.lock().unwrap().u8(..kind.one_in) == 0;
        kind.made.fetch_add(cuts.into(), Ordering::Relaxed);
        cuts
    }
}
