// Compressed data, as a series of streams that are each recognised by their first bytes.
//
// Each format's own library does the work. libarchive could do it too, but it does not verify gzip's checksum, and it
// ends without a word at a bzip2, lzma or lz4 stream that it does not recognise, so a cut file would lose rows.
#pragma once

#include "read/stream/source.hpp"

namespace hybvr::cli {

// Whether a file that starts with these bytes is gzip, bzip2, xz, lzma, zstd or lz4.
bool is_compressed(std::string_view start);
// Undoes one layer of compression.
SourcePointer decompressed(SourcePointer source);

// Throws the BadValue for data that cannot be unpacked. The detail may be null.
[[noreturn]] void reject_damaged(const char *detail);

} // namespace hybvr::cli
