//! Unpacks input files that are gzipped.

use std::io::{self, Read};

use flate2::bufread::MultiGzDecoder;

use crate::error::{Error, Result};

const GZIP_SIGNATURE: &[u8] = b"\x1f\x8b";

/// Formats that are recognised by their first bytes, only so that they can be refused by name. The
/// first bytes of bzip2 vary, so [`other_format`] tests for it separately.
const OTHER_FORMATS: [(&str, &[u8]); 3] = [
    ("xz", b"\xfd7zXZ\0"),
    ("zstd", b"\x28\xb5\x2f\xfd"),
    ("zip", b"PK\x03\x04"),
];

/// The content of a gzip file, which may have `max_bytes` at most. The message states that limit in
/// whole GiB. Uncompressed bytes are returned as they are, whatever their size. `name` is the
/// file's name in messages.
pub fn unpacked(name: &str, bytes: Vec<u8>, max_bytes: u64) -> Result<Vec<u8>> {
    if let Some(format) = other_format(&bytes) {
        let message = format!("{name} is compressed with {format}, and parasyn reads only gzip");
        return Err(Error::input(message).with_help("unpack it first"));
    }

    if !bytes.starts_with(GZIP_SIGNATURE) {
        return Ok(bytes);
    }

    let message: String = match gunzip(&bytes, max_bytes) {
        Ok(content) => return Ok(content),
        Err(error) => match error.kind() {
            io::ErrorKind::FileTooLarge => {
                format!(
                    "{name} unpacks to more than {} GiB, the limit for an input file",
                    max_bytes >> 30
                )
            }
            io::ErrorKind::UnexpectedEof => format!("{name} is a gzip file that was cut off"),
            _ => format!("{name} is a damaged gzip file: {error}"),
        },
    };
    Err(Error::input(message))
}

/// The name of the compression format of `bytes`, if it is a known one other than gzip.
fn other_format(bytes: &[u8]) -> Option<&'static str> {
    // A text could start with `BZh` and the digit of the compression level too, so the signature
    // of the first block must follow.
    if let [b'B', b'Z', b'h', b'1'..=b'9', rest @ ..] = bytes
        && rest.starts_with(b"1AY&SY")
    {
        return Some("bzip2");
    }

    for (format, signature) in OTHER_FORMATS {
        if bytes.starts_with(signature) {
            return Some(format);
        }
    }
    None
}

/// Fails with [`io::ErrorKind::FileTooLarge`] if the content has more than `max_bytes`.
fn gunzip(packed: &[u8], max_bytes: u64) -> io::Result<Vec<u8>> {
    // A first pass only counts, so that a file past the limit takes no memory. Reading one byte
    // more than the limit is enough to see that it is exceeded.
    let size: u64 = io::copy(
        &mut MultiGzDecoder::new(packed).take(max_bytes + 1),
        &mut io::sink(),
    )?;
    if size > max_bytes {
        return Err(io::ErrorKind::FileTooLarge.into());
    }

    let mut content: Vec<u8> = vec![0; size as usize];
    MultiGzDecoder::new(packed).read_exact(&mut content)?;
    Ok(content)
}

#[cfg(test)]
mod tests {
    use flate2::Compression;
    use flate2::bufread::GzEncoder;

    use super::*;
    use crate::testing::assert_fails;

    #[test]
    fn other_formats_and_cut_off_files_are_refused_by_name() {
        assert_fails(unpacked("a", b"PK\x03\x04...".to_vec(), 100), "with zip");
        assert_fails(unpacked("a", b"\x1f\x8b\x08".to_vec(), 100), "cut off");
        assert_eq!(unpacked("a", b"dtmc".to_vec(), 100).unwrap(), b"dtmc");
    }

    #[test]
    fn bzip2_is_refused_by_name_at_every_level() {
        for level in 1..=9 {
            let bytes = format!("BZh{level}1AY&SY...").into_bytes();
            assert_fails(unpacked("a", bytes, 100), "with bzip2");
        }
        assert_eq!(unpacked("a", b"BZh1>0".to_vec(), 100).unwrap(), b"BZh1>0");
    }

    #[test]
    fn the_limit_holds_for_all_members_together() {
        let mut member = Vec::new();
        GzEncoder::new(&[b'x'; 500][..], Compression::fast())
            .read_to_end(&mut member)
            .unwrap();
        let packed = member.repeat(2);
        assert_eq!(gunzip(&packed, 1000).unwrap(), [b'x'; 1000]);
        assert_eq!(
            gunzip(&packed, 999).unwrap_err().kind(),
            io::ErrorKind::FileTooLarge
        );
    }
}
