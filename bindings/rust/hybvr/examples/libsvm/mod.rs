//! Reads a LIBSVM file of two classes.

use std::error::Error;

/// Compressed sparse rows, and a label of -1 or 1 for each.
#[derive(Default)]
pub struct Data {
    pub labels: Vec<f64>,
    pub columns: usize,
    offsets: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
}

impl Data {
    /// Reads the file that the program's first argument names.
    pub fn from_arguments() -> Result<Self, Box<dyn Error>> {
        let path = std::env::args().nth(1).ok_or("give a LIBSVM file as the argument")?;
        let mut data = Self { offsets: vec![0], ..Self::default() };
        for line in std::fs::read_to_string(path)?.lines() {
            let mut words = line.split_whitespace();
            let Some(label) = words.next() else { continue };
            data.labels.push(if label.parse::<f64>()? > 0.0 { 1.0 } else { -1.0 });
            for word in words {
                let (index, value) = word.split_once(':').ok_or("an entry lacks its colon")?;
                let index = index.parse::<std::num::NonZeroU32>()?.get();
                data.columns = data.columns.max(index as usize);
                data.indices.push(index - 1);
                data.values.push(value.parse()?);
            }
            data.offsets.push(data.values.len());
        }
        Ok(data)
    }

    /// The columns and values of row `i`.
    #[inline]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let range = self.offsets[i]..self.offsets[i + 1];
        self.indices[range.clone()].iter().zip(&self.values[range]).map(|(&j, &a)| (j as usize, a))
    }
}
