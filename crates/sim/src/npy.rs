//! Complex arrays as NumPy saves them.

use std::io::Write;

use lossvis_phy::{Codebook, Complex64};
use npyz::{DType, NpyFile, Order, TypeChar, WriterBuilder};
use num_complex::Complex32;

use crate::Error;

/// An array in C order.
pub(crate) struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) entries: Vec<Complex64>,
}

/// Refuses what npyz would allocate for, or overflow on, before it has seen any data.
fn check_header(bytes: &[u8]) -> Result<(), &'static str> {
    let (length, rest) = match bytes {
        [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _, a, b, rest @ ..] => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        [0x93, b'N', b'U', b'M', b'P', b'Y', _, _, a, b, c, d, rest @ ..] => {
            (u32::from_le_bytes([*a, *b, *c, *d]), rest)
        }
        [b'P', b'K', ..] => return Err("this is an .npz archive; save the one array with numpy.save"),
        _ => return Err("this is not a .npy file; save the array with numpy.save"),
    };
    let header = rest.get(..length as usize).ok_or("the file is cut short in its header")?;
    let count = |wanted: &[u8]| header.iter().filter(|byte| wanted.contains(byte)).count();
    let numbers = header.split(|byte| !byte.is_ascii_digit()).filter(|digits| !digits.is_empty());
    let product: f64 = numbers
        .map(|digits| digits.iter().fold(0.0, |value, digit| 10.0 * value + f64::from(digit - b'0')).max(1.0))
        .product();
    let plain = header.iter().all(|byte| byte.is_ascii_alphanumeric() || b"{}()'\":,<>|=_ \n".contains(byte));
    if header.len() > 4096 || count(b"({") > 2 || !plain || product > 1e15 {
        return Err("the header does not describe a plain array of a possible size");
    }
    Ok(())
}

/// Reads complex64, complex128, float32 or float64, in either order and endianness.
pub(crate) fn read(bytes: &[u8]) -> Result<Array, Error> {
    check_header(bytes).map_err(|cause| Error::Input(cause.to_owned()))?;
    let damaged = |_| Error::Input("the .npy file is damaged or cut short".to_owned());
    let file = NpyFile::new(bytes).map_err(damaged)?;
    let (shape, order): (Vec<usize>, _) = (file.shape().iter().map(|&side| side as usize).collect(), file.order());
    let kind = if let DType::Plain(kind) = file.dtype() { Some((kind.type_char(), kind.size_field())) } else { None };
    fn widen<T>(entries: std::io::Result<Vec<T>>, wide: fn(T) -> Complex64) -> std::io::Result<Vec<Complex64>> {
        entries.map(|entries| entries.into_iter().map(wide).collect())
    }
    let stored = match kind {
        Some((_, size)) if file.len().saturating_mul(size) > bytes.len() as u64 => {
            Err(std::io::ErrorKind::UnexpectedEof.into())
        }
        Some((TypeChar::Complex, 16)) => file.into_vec(),
        Some((TypeChar::Complex, 8)) => {
            widen(file.into_vec(), |entry: Complex32| Complex64::new(entry.re.into(), entry.im.into()))
        }
        Some((TypeChar::Float, 8)) => widen(file.into_vec(), |entry: f64| entry.into()),
        Some((TypeChar::Float, 4)) => widen(file.into_vec(), |entry: f32| f64::from(entry).into()),
        _ => {
            return Err(Error::Input(format!(
                "the array holds {}; save it as complex64 or complex128",
                file.dtype().descr()
            )));
        }
    }
    .map_err(damaged)?;
    let in_fortran_order = |mut place: usize| {
        shape.iter().rev().fold(0, |index, &side| {
            let coordinate = place % side;
            place /= side;
            index * side + coordinate
        })
    };
    let entries = if order == Order::C {
        stored
    } else {
        (0..stored.len()).map(|place| stored[in_fortran_order(place)]).collect()
    };
    Ok(Array { shape, entries })
}

/// Reads a codebook from the bytes of a `.npy` file of the shape `[codewords, tx, streams]`.
pub fn read_codebook(bytes: &[u8]) -> Result<Codebook, Error> {
    let Array { shape, entries } = read(bytes)?;
    match shape[..] {
        [(1..), tx @ 1..=8, streams] if (1..=tx).contains(&streams) => Ok(Codebook::new(tx, streams, &entries)?),
        _ => Err(Error::Input(format!(
            "a codebook has the shape [codewords, tx, streams], with streams <= tx <= 8, and this one has {shape:?}"
        ))),
    }
}

/// Writes a codebook as complex128 of the shape `[codewords, tx, streams]`.
pub fn write_codebook(codebook: &Codebook, out: impl Write) -> Result<(), Error> {
    let shape = [codebook.codewords().len(), codebook.tx(), codebook.streams()].map(|side| side as u64);
    let mut writer = npyz::WriteOptions::new().default_dtype().shape(&shape).writer(out).begin_nd()?;
    writer.extend(codebook.codewords().iter().flat_map(|codeword| codeword.entries()))?;
    Ok(writer.finish()?)
}
