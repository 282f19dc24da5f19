//! The newest entries of an endless sequence, for readers that each keep their own place.

use std::collections::VecDeque;

pub(super) struct Ring<T> {
    entries: VecDeque<T>,
    capacity: usize,
    /// How many were ever pushed.
    end: u64,
    /// A second limit, for entries whose sizes differ.
    most_weight: usize,
    weight_of: fn(&T) -> usize,
    weight: usize,
}

impl<T: Clone> Ring<T> {
    pub fn new(capacity: usize) -> Self {
        Self { entries: VecDeque::new(), capacity, end: 0, most_weight: 0, weight_of: |_| 0, weight: 0 }
    }

    pub fn weighed(self, most_weight: usize, weight_of: fn(&T) -> usize) -> Self {
        Self { most_weight, weight_of, ..self }
    }

    pub fn push(&mut self, entry: T) {
        self.weight += (self.weight_of)(&entry);
        while (self.entries.len() == self.capacity || self.weight > self.most_weight)
            && let Some(oldest) = self.entries.pop_front()
        {
            self.weight -= (self.weight_of)(&oldest);
        }
        self.entries.push_back(entry);
        self.end += 1;
    }

    /// The place of a reader that wants only what is yet to come.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// The newest `limit` entries from `place` on, which moves to the end.
    pub fn read(&self, place: &mut u64, limit: usize) -> Vec<T> {
        let unread = self.end - std::mem::replace(place, self.end);
        let count = unread.min(limit.min(self.entries.len()) as u64) as usize;
        self.entries.range(self.entries.len() - count..).cloned().collect()
    }

    pub fn newest_first(&self) -> impl Iterator<Item = &T> {
        self.entries.iter().rev()
    }
}

#[cfg(test)]
mod tests {
    use super::Ring;

    #[test]
    fn heavy_entries_push_out_more() {
        let mut ring = Ring::new(9).weighed(10, |&entry| entry);
        [1, 2, 3, 6].into_iter().for_each(|entry| ring.push(entry));
        assert_eq!(ring.read(&mut 0, 9), [3, 6]);
        ring.push(11);
        assert_eq!(ring.read(&mut 0, 9), [11]);
    }

    #[test]
    fn a_reader_gets_each_entry_once_or_skips_to_the_newest() {
        let (mut ring, mut place) = (Ring::new(3), 0);
        (0..2).for_each(|entry| ring.push(entry));
        assert_eq!(ring.read(&mut place, 9), [0, 1]);
        assert!(ring.read(&mut place, 9).is_empty());
        (2..10).for_each(|entry| ring.push(entry));
        assert_eq!(ring.read(&mut place.clone(), 1), [9]);
        assert_eq!(ring.read(&mut place, 9), [7, 8, 9]);
    }
}
