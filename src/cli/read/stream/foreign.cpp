// Binary formats that the command does not read, recognised so that a refusal can name them.
#include "base/failure.hpp"
#include "read/stream/source.hpp"

#include <array>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

struct ForeignFormat {
    std::string_view start;
    const char *name;
    const char *way_out;
};

// "PAR1" alone could be the name of a column, so the byte that opens Parquet's first page goes with it.
constexpr std::array foreign_formats{
    ForeignFormat{"PAR1\x15"sv, "a Parquet file", "pandas.read_parquet(...).to_csv(...)"},
    ForeignFormat{"\x93NUMPY"sv, "a NumPy .npy file", "numpy.savetxt"},
    ForeignFormat{"ARROW1\0\0"sv, "an Arrow or Feather file", "pandas.read_feather(...).to_csv(...)"},
    ForeignFormat{"\x89HDF\r\n"sv, "an HDF5 file", "pandas.read_hdf(...).to_csv(...)"},
    ForeignFormat{"X\n\0\0\0"sv, "an R .rds file", "write.csv(readRDS(...), ...)"},
    ForeignFormat{"RDX2\nX\n"sv, "an R .RData file", "R's load and write.csv"},
    ForeignFormat{"RDX3\nX\n"sv, "an R .RData file", "R's load and write.csv"},
    ForeignFormat{"SQLite format 3\0"sv, "an SQLite database", "sqlite3 -csv -header"},
    ForeignFormat{"<stata_dta>"sv, "a Stata .dta file", "Stata's export delimited"},
    ForeignFormat{"MATLAB 5.0 MAT-file"sv, "a MATLAB .mat file", "MATLAB's writematrix"},
};

} // namespace

void reject_foreign_format(std::string_view start) {
    for (const ForeignFormat &format : foreign_formats)
        if (start.starts_with(format.start))
            reject("this is ", format.name, ", a format that hybvr does not read; save it as CSV, for example with ",
                   format.way_out);
}

} // namespace hybvr::cli
