//! Plays a piped recording on a thread of its own, so that a silent writer cannot keep the run from being stopped.

use std::{thread, time::Duration};

use crossbeam_channel::{Receiver, RecvTimeoutError};

use crate::{Delivery, Error, Result, Sample, Source, SourceInfo};

const BLOCK_SAMPLES: usize = 8192;
const QUEUED_BLOCKS: usize = 8;
const READ_TIMEOUT: Duration = Duration::from_millis(100);

type Block = Vec<Vec<Sample>>;

pub(crate) struct Threaded {
    info: SourceInfo,
    blocks: Receiver<Result<(Delivery, Block)>>,
    block: Block,
    /// The part of `block` that is still to be delivered.
    left: std::ops::Range<usize>,
    ended: bool,
}

impl Threaded {
    /// The thread is never joined, since it may be waiting in a read for good.
    pub fn new(mut source: Box<dyn Source>) -> Result<Self> {
        let info = source.info();
        let (sender, blocks) = crossbeam_channel::bounded(QUEUED_BLOCKS);
        let antennas = info.antennas;
        let read = move || {
            loop {
                let mut block = vec![vec![Sample::default(); BLOCK_SAMPLES]; antennas];
                let delivery = source.read(&mut block.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
                let is_last = matches!(delivery, Ok(Delivery::End) | Err(_));
                if sender.send(delivery.map(|delivery| (delivery, block))).is_err() || is_last {
                    break;
                }
            }
        };
        thread::Builder::new().name("replay".into()).spawn(read).map_err(Error::runtime)?;
        Ok(Self { info, blocks, block: Block::new(), left: 0..0, ended: false })
    }
}

impl Source for Threaded {
    fn info(&self) -> SourceInfo {
        self.info.clone()
    }

    fn read(&mut self, antennas: &mut [&mut [Sample]]) -> Result<Delivery> {
        while self.left.is_empty() {
            match self.blocks.recv_timeout(READ_TIMEOUT) {
                Ok(received) => match received? {
                    (Delivery::Samples(count), block) => (self.block, self.left) = (block, 0..count),
                    (other, _) => {
                        self.ended = other == Delivery::End;
                        return Ok(other);
                    }
                },
                Err(RecvTimeoutError::Timeout) => return Ok(Delivery::Idle),
                Err(RecvTimeoutError::Disconnected) if self.ended => return Ok(Delivery::End),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::runtime("the thread that reads the pipe failed"));
                }
            }
        }
        let count = self.left.len().min(antennas[0].len());
        for (antenna, samples) in antennas.iter_mut().zip(&self.block) {
            antenna[..count].copy_from_slice(&samples[self.left.start..][..count]);
        }
        self.left.start += count;
        Ok(Delivery::Samples(count))
    }
}
