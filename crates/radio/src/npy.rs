//! Arrays as NumPy saves them, in `.npy` files and `.npz` archives.

use std::io::{self, Cursor, Read, Write};

use lossvis_phy::{Codebook, Complex64, MAX_STREAMS};
use npyz::{DType, NpyFile, Order, TypeChar, WriterBuilder};
use num_complex::Complex32;
use zip::ZipArchive;

use crate::Error;

/// What every `.npy` file starts with.
const MAGIC: &[u8] = b"\x93NUMPY";
/// The bytes that a header may take. That of a plain array has about a hundred.
const MAX_HEADER_BYTES: usize = 4096;
/// The largest array that is unpacked from an archive.
const MAX_BYTES: u64 = 1 << 30;

/// An array in C order.
pub(crate) struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) entries: Vec<Complex64>,
    /// Whether the file holds no imaginary parts.
    pub(crate) is_real: bool,
}

fn refuse<T>(cause: impl Into<String>) -> Result<T, Error> {
    Err(Error::Input(cause.into()))
}

/// Reads the array of a `.npy` file, or that of an archive which has this `name`. An archive of one
/// array needs none. Two names with a comma between them are the real and the imaginary parts.
pub(crate) fn read(bytes: &[u8], name: Option<&str>) -> Result<Array, Error> {
    // An `.npz` file is a ZIP archive, and those start with these letters.
    if !bytes.starts_with(b"PK") {
        return match name {
            None => read_plain(bytes),
            Some(name) => refuse(format!(
                "this is not an .npz archive, so it has no array `{name}`"
            )),
        };
    }

    let Some((real, imaginary)) = name.and_then(|names| names.split_once(',')) else {
        return read_plain(&unpack(bytes, name)?);
    };

    let mut array = read_plain(&unpack(bytes, Some(real))?)?;
    let imaginary = read_plain(&unpack(bytes, Some(imaginary))?)?;
    if array.shape != imaginary.shape || !array.is_real || !imaginary.is_real {
        return refuse("real and imaginary parts must be two real arrays of one shape");
    }

    for (entry, part) in array.entries.iter_mut().zip(imaginary.entries) {
        entry.im = part.re;
    }
    Ok(Array {
        is_real: false,
        ..array
    })
}

/// The `.npy` file of one array in an archive.
fn unpack(bytes: &[u8], name: Option<&str>) -> Result<Vec<u8>, Error> {
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::Input(format!(
            "the .npz archive is damaged or cut short ({cause})"
        ))
    };
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
    let files = archive
        .file_names()
        .collect::<Result<Vec<_>, _>>()
        .map_err(|error| damaged(&error))?;
    let names: Vec<String> = files
        .iter()
        .filter_map(|file| file.strip_suffix(".npy"))
        .map(str::to_owned)
        .collect();

    let name = match (name.map(str::trim), &names[..]) {
        (_, []) => return refuse("this archive holds no NumPy array; save one with numpy.savez"),
        (None, [only]) => only,
        (Some(name), _) if names.iter().any(|known| known == name) => name,
        _ => {
            let names = names.join(", ");
            return refuse(format!(
                "this archive holds the arrays {names}; name one with --channel-array, or \
                 two as REAL,IMAGINARY"
            ));
        }
    };

    let too_large = || refuse("the array is larger than the limit of 1 GiB");
    let member = archive
        .by_name(&format!("{name}.npy"))
        .map_err(|error| damaged(&error))?;
    if member.size() > MAX_BYTES {
        return too_large();
    }

    let mut file = Vec::new();
    let length = member
        .take(MAX_BYTES + 1)
        .read_to_end(&mut file)
        .map_err(|error| damaged(&error))?;
    if length as u64 > MAX_BYTES {
        too_large()
    } else {
        Ok(file)
    }
}

/// The start of a file up to its data, in a form that npyz reads, and that data.
fn split_header(bytes: &[u8]) -> Result<(Vec<u8>, &[u8]), Error> {
    // The version follows the magic. Version 1 gives the header's length in two bytes, and later
    // ones in four.
    let (length, rest) = match bytes.strip_prefix(MAGIC) {
        Some([1, _, a, b, rest @ ..]) => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        Some([_, _, a, b, c, d, rest @ ..]) => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        _ if bytes.starts_with(b"MATLAB") || bytes.starts_with(b"\x89HDF") => {
            return refuse(
                "this is a MATLAB or HDF5 file, not a .npy file; load it in Python and use \
                 numpy.save",
            );
        }
        _ => return refuse("this is not a .npy file; save the array with numpy.save"),
    };

    let Some((header, data)) = rest.split_at_checked(length as usize) else {
        return refuse("the file is cut short in its header");
    };
    check_header(header)?;

    // Python 2 wrote long integers as `200L`, and some strings as `u'descr'`.
    let mut start = bytes[..bytes.len() - rest.len()].to_vec();
    for (offset, &byte) in header.iter().enumerate() {
        let is_suffix = byte == b'L' && start.last().is_some_and(u8::is_ascii_digit);
        let is_prefix = byte == b'u' && header.get(offset + 1) == Some(&b'\'');
        start.push(if is_suffix || is_prefix { b' ' } else { byte });
    }
    Ok((start, data))
}

/// Refuses what npyz would allocate for, or overflow on, before it has seen any data.
fn check_header(header: &[u8]) -> Result<(), Error> {
    let numbers = header
        .split(|byte| !byte.is_ascii_digit())
        .filter(|digits| !digits.is_empty());
    let value = |digits: &[u8]| {
        digits
            .iter()
            .fold(0.0, |value, digit| 10.0 * value + f64::from(digit - b'0'))
    };
    let product: f64 = numbers.map(|digits| value(digits).max(1.0)).product();
    let brackets = header.iter().filter(|byte| b"({".contains(byte)).count();
    let is_plain = header
        .iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"{}()'\":,<>|=_ \n".contains(byte));

    if header.len() > MAX_HEADER_BYTES || brackets > 2 || !is_plain || product > 1e15 {
        return refuse("the header does not describe a plain array of a possible size");
    }
    Ok(())
}

fn widen<T>(entries: io::Result<Vec<T>>, wide: fn(T) -> Complex64) -> io::Result<Vec<Complex64>> {
    entries.map(|entries| entries.into_iter().map(wide).collect())
}

/// Reads complex64, complex128, float32 or float64, in either order and endianness.
fn read_plain(bytes: &[u8]) -> Result<Array, Error> {
    let damaged = |_| Error::Input("the .npy file is damaged or cut short".to_owned());
    let (header, data) = split_header(bytes)?;
    let file = NpyFile::new(header.chain(data)).map_err(damaged)?;
    let shape: Vec<usize> = file.shape().iter().map(|&side| side as usize).collect();
    let order = file.order();

    let kind = if let DType::Plain(kind) = file.dtype() {
        Some((kind.type_char(), kind.size_field()))
    } else {
        None
    };
    let stored = match kind {
        Some((_, size)) if file.len().saturating_mul(size) > bytes.len() as u64 => {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
        Some((TypeChar::Complex, 16)) => file.into_vec(),
        Some((TypeChar::Complex, 8)) => widen(file.into_vec(), |entry: Complex32| {
            Complex64::new(entry.re.into(), entry.im.into())
        }),
        Some((TypeChar::Float, 8)) => widen(file.into_vec(), |entry: f64| entry.into()),
        Some((TypeChar::Float, 4)) => widen(file.into_vec(), |entry: f32| f64::from(entry).into()),
        _ => {
            return refuse(format!(
                "the array holds {}; save it as complex64 or complex128",
                file.dtype().descr()
            ));
        }
    };
    let mut entries = stored.map_err(damaged)?;

    if order == Order::Fortran {
        // There the first axis varies fastest, so the digits of an offset in C order are reversed.
        let reversed = |mut offset: usize| {
            shape.iter().rev().fold(0, |index, &side| {
                let coordinate = offset % side;
                offset /= side;
                index * side + coordinate
            })
        };
        entries = (0..entries.len())
            .map(|offset| entries[reversed(offset)])
            .collect();
    }

    Ok(Array {
        shape,
        entries,
        is_real: matches!(kind, Some((TypeChar::Float, _))),
    })
}

/// Reads a codebook of the shape `[codewords, tx, streams]` from the bytes of a `.npy` file, or of
/// an `.npz` archive that holds nothing else.
pub fn read_codebook(bytes: &[u8]) -> Result<Codebook, Error> {
    let Array { shape, entries, .. } = read(bytes, None)?;
    match shape[..] {
        [(1..), tx @ 1..=MAX_STREAMS, streams] if (1..=tx).contains(&streams) => {
            Ok(Codebook::new(tx, streams, &entries)?)
        }
        _ => refuse(format!(
            "a codebook has the shape [codewords, tx, streams], with streams <= tx <= 8, \
             and this one has {shape:?}"
        )),
    }
}

/// Writes a codebook as complex128 of the shape `[codewords, tx, streams]`.
pub fn write_codebook(codebook: &Codebook, out: impl Write) -> Result<(), Error> {
    let shape = [
        codebook.codewords().len(),
        codebook.tx(),
        codebook.streams(),
    ]
    .map(|side| side as u64);
    let mut writer = npyz::WriteOptions::new()
        .default_dtype()
        .shape(&shape)
        .writer(out)
        .begin_nd()?;
    writer.extend(
        codebook
            .codewords()
            .iter()
            .flat_map(|codeword| codeword.entries()),
    )?;
    Ok(writer.finish()?)
}
