// ARFF, Matrix Market, and the formats that are refused by name.
#include "reading.hpp"

#include <unistd.h>

#include <filesystem>
#include <fstream>

namespace hybvr::cli {
namespace {

const std::string arff_head = "% weather\n@RELATION 'the days'\n\n@attribute sky {sun, 'light rain', fog, hail}\n"
                              "@Attribute \"wind speed\" REAL % knots\n@attribute play{yes,no}\n@data\n";

TEST(Arff, ReadsFullAndSparseRowsAlike) {
    for (const char *rows : {"sun,1.5,yes\n'light rain',0,no\nhail,-2,yes\n%\n%\n",
                             "\"sun\", 1.5, yes % fine\n\n'light rain'\t0\tno\nhail , '-2' , yes,,\n",
                             "{1 1.5}\n{0 'light rain', 2 no}\n{1 -2,0 hail}\n",
                             "sun,1.5,yes\n{2 no, 0 \"light rain\"}\n{0 hail,1 -2}\n"}) {
        SCOPED_TRACE(rows);
        const Dataset data = read(arff_head + rows);
        EXPECT_EQ(data.schema.feature_names(), (Texts{"sky=light rain", "sky=hail", "wind speed"}));
        EXPECT_EQ(rows_of(data), (Rows{{0, 0, 1.5}, {1, 0, 0}, {0, 1, -2}}));
        EXPECT_EQ(data.total_nonzeros, 4);
        EXPECT_EQ(data.targets, (Numbers{1, 0, 1}));
        EXPECT_EQ(data.notes, Texts{});
    }
}

TEST(Arff, KnowsWhatAnOmittedLevelIs) {
    ReadOptions options;
    options.lacks_intercept = true;
    EXPECT_EQ(rows_of(read(arff_head + "{1 3}\n{0 fog, 2 no}\n", options)), (Rows{{1, 0, 3}, {0, 1, 0}}));
    const Dataset training = read("sky,wind speed,play\nfog,1,yes\nsun,2,no\n");
    options = {};
    options.trained = &training.schema;
    EXPECT_EQ(rows_of(read(arff_head + "{1 3}\n{0 fog}\n", options)), (Rows{{1, 3}, {0, 0}}));
}

TEST(Arff, TakesOnlyABareQuestionMarkForAMissingLevel) {
    const std::string text = "@relation r\n@attribute c {NA,'?','it\\'s'}\n@attribute x numeric\n@attribute y numeric\n"
                             "@data\nNA,1,1\n'?',2,2\n?,3,3\n'it\\'s',4,4\n% NA,5,5\nNA,?,6\n";
    ReadOptions options = options_for(TargetKind::number);
    EXPECT_TRUE(refused(text, "line 8, column 1 (\"c\"): \"?\" marks a missing value", options));
    options.drop_missing = true;
    const Dataset data = read(text, options);
    EXPECT_EQ(data.schema.feature_names(), (Texts{"c=?", "c=it's", "x"}));
    EXPECT_EQ(data.targets, (Numbers{1, 2, 4}));
    EXPECT_TRUE(noted(data, "skipped 1 comment among the rows, first on line 10"));
}

TEST(Arff, NamesEachFault) {
    const std::vector<std::pair<std::string, std::string>> faults{
        {"snow,1,yes", "line 8, column 1 (\"sky\"): \"snow\" is none of the declared values"},
        {"sun,1,maybe", "column 3 (\"play\"): \"maybe\" is none of the declared values"},
        {"sun,fast,yes", "\"fast\" is not a number"},
        {"sun,1", "ends after 2 of its 3 values"},
        {"sun,,yes", "the value is empty"},
        {"sun,1,5,yes", "none of the declared"},
        {"sun,1,yes,4", "is left over"},
        {"sun,1,yes,{2}", "weight in braces"},
        {"'sun,1,yes", "never closed"},
        {"{3 1}", "from 0 to 2"},
        {"{1 1, 1 2}", "appears twice"},
        {"{1 1", "closing }"}};
    for (const auto &[row, message] : faults) EXPECT_TRUE(refused(arff_head + row, message));
    EXPECT_TRUE(refused("@relation r\n@attribute a relational\n", "line 2, column 1: relational"));
    EXPECT_TRUE(refused("@relation r\n@attribute wind speed real\n", "needs quotes"));
    EXPECT_TRUE(refused("@relation r\n@attribute a real\n", "no @data"));
    EXPECT_TRUE(refused("Title\n" + arff_head, "line 1"));
    EXPECT_TRUE(refused("@relation r\n@attribute a date\n@attribute y real\n@data\n2020-01-01,1\n", "holds dates"));
}

Dataset read_market(const std::string &rest) {
    return read("%%MatrixMarket matrix " + rest, options_for(TargetKind::number));
}

TEST(MatrixMarket, ReadsEachWayOfStoringAMatrix) {
    for (const char *text :
         {"coordinate real general\n% by hand\n3 3 6\n3 1 2.5\n1 1 4\n1 3 2.5\n2 3 -1\n\n3 2 -1\n2 2 0\n",
          "coordinate real symmetric\n3 3 3\n1 1 4\n3 1 2.5\n3 2 -1\n",
          "array real general\n3 3\n4\n0\n2.5\n0\n0\n-1\n2.5e0\n-1\n0\n",
          "ARRAY Real Symmetric\n3 3\n4\n0\n2.5\n0\n-1\n0\n"}) {
        SCOPED_TRACE(text);
        const Dataset data = read_market(text);
        EXPECT_EQ(rows_of(data), (Rows{{4, 0}, {0, 0}, {2.5, -1}}));
        EXPECT_EQ(data.targets, (Numbers{2.5, -1, 0}));
        EXPECT_TRUE(noted(data, "column 3 is the target"));
    }
    EXPECT_EQ(rows_of(read_market("array integer skew-symmetric\n3 3\n1\n2\n3\n")), (Rows{{0, -1}, {1, 0}, {2, 3}}));
    EXPECT_EQ(rows_of(read_market("coordinate pattern general\n3 2 1\n2 1\n")), (Rows{{0}, {1}, {0}}));
    const Dataset summed = read_market("coordinate real general\n1 2 2\n1 1 2\n1 1 3\n");
    EXPECT_EQ(rows_of(summed), Rows{{5}});
    EXPECT_TRUE(noted(summed, "added 1 value"));
}

TEST(MatrixMarket, NamesEachFault) {
    const std::vector<std::pair<std::string, std::string>> faults{
        {"coordinate complex general\n", "\"complex\" is not supported"},
        {"coordinate real general\n", "size of the matrix is missing"},
        {"coordinate real general\n2 2 2\n1 1 1\n", "ends after 1 of its 2 entries"},
        {"coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "line 4, column 1: there are more entries"},
        {"coordinate real general\n2 2 1\n0 1 1\n", "the row \"0\" is not a whole number from 1 to 2"},
        {"coordinate real general\n2 2 1\n1 1 1,5\n", "left over"},
        {"coordinate real general\n2 2 1\n2 1 nan\n", "row 2, column 1: \"nan\" marks a missing value"},
        {"coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n", "only one triangle"},
        {"coordinate real symmetric\n2 3 0\n", "must be square"},
        {"array real general\n2000000000 2000000000\n", "memory"}};
    for (const auto &fault : faults) EXPECT_TRUE(fails_with(fault.second, [&] { read_market(fault.first); }));
}

TEST(MatrixMarket, TakesItsTargetsFromAFile) {
    const std::string matrix = "%%MatrixMarket matrix coordinate real general\n3 2 2\n1 2 5\n3 1 7\n";
    ReadOptions options;
    options.target = join(testing::TempDir(), "hybvr-targets-", getpid());
    for (const char *targets :
         {"yes\nno\nyes\n", "y\r\n1\r\n-1\r\n1\r\n", "%%MatrixMarket matrix array real general\n3 1\n1\n0\n1\n"}) {
        std::ofstream(options.target) << targets;
        const Dataset data = read(matrix, options);
        EXPECT_EQ(rows_of(data), (Rows{{0, 5}, {0, 0}, {7, 0}})) << targets;
        EXPECT_EQ(data.targets, (Numbers{1, 0, 1})) << targets;
        ReadOptions later;
        later.trained = &data.schema;
        EXPECT_EQ(rows_of(read(matrix, later)), rows_of(data));
    }
    std::ofstream(options.target) << "1\n0\n";
    EXPECT_TRUE(refused(matrix, "targets for 2 rows, but the matrix has 3", options));
    std::filesystem::remove(options.target);
    EXPECT_TRUE(refused(matrix, "is no file", options));
}

TEST(ForeignFormats, AreNamed) {
    using namespace std::string_view_literals;
    EXPECT_TRUE(refused("PAR1\x15\x04\x15\x10"sv, "a Parquet file"));
    EXPECT_TRUE(refused("\x93NUMPY\x01\x00v\x00{'descr': '<f8'}"sv, "a NumPy .npy file"));
    EXPECT_TRUE(refused("1,3 1:0.5 4:1\n2,3,7 2:1\n", "line 1, column 1: the row has several labels, and multi-label"));
    EXPECT_TRUE(refused("1 1:0.5\n2,3 2:1\n", "multi-label LIBSVM", options_for(TargetKind::many_classes)));
    EXPECT_EQ(read("PAR1,y\n1,0\n2,1\n").schema.feature_names(), Texts{"PAR1"});
}

} // namespace
} // namespace hybvr::cli
