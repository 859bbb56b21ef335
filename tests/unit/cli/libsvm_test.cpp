#include "reading.hpp"

#include <cmath>
#include <cstdio>
#include <random>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

constexpr auto clean = "1 1:0.5 3:2\n-1 2:-1.25\n1\n"sv;

void expect_clean(std::string_view text, const ReadOptions &options = {}) {
    SCOPED_TRACE(text.substr(0, 200));
    const Dataset data = read(text, options);
    EXPECT_EQ(rows_of(data), (Rows{{0.5, 0, 2}, {0, -1.25, 0}, {0, 0, 0}}));
    EXPECT_EQ(data.targets, (Numbers{1, 0, 1}));
    EXPECT_EQ(data.schema.classes, (Texts{"-1", "1"}));
}

// Encodes ASCII with this many bytes a character.
std::string widened(std::string_view text, std::size_t width, bool big_endian) {
    std::string wide(text.size() * width, '\0');
    for (std::size_t k = 0; k < text.size(); ++k) wide[k * width + (big_endian ? width - 1 : 0)] = text[k];
    return wide;
}

TEST(Libsvm, ReadsEveryWayOfSavingTheSameRows) {
    for (const std::string_view text : {
             clean,
             "1 1:0.5 3:2\r\n-1 2:-1.25\r\n1\r\n"sv,
             "1 1:0.5 3:2\r-1 2:-1.25\r1"sv,
             "\xEF\xBB\xBF+1 1:.5 3:2.\n-1.0 2:-125e-2\n1.000 2:0\n"sv,
             "# title\n\n1 qid:7 1:0.5 3:2 # 4:1\n  \n-1 qid:7 2:-1.25#\n1 \n\n"sv,
             "1\t1:0.5\t3:2\n-1\t2:-1.25\t\n1\t\t\n"sv,
             "1,1:0.5,3:2\n-1,2:-1.25,\n1,,\n"sv,
             "\"1 1:0.5 3:2\"\n\"-1 2:-1.25\"\n1\n"sv,
             "1 3:2 1:0.5\n\u22121 2:\u22121.25\n1\n"sv,
             "1 0:0.5 2:2\n-1 1:-1.25\n1\n"sv,
             "1 1:5.0D-01 000000000003:2\n-1 2:-1.25\n1\n"sv,
         })
        expect_clean(text);
    ReadOptions commas;
    commas.decimal = Decimal::comma;
    expect_clean("1 1:0,5 3:2\n-1,0 2:-1,25e0\n1\n", commas);
}

TEST(Libsvm, ReadsWideEncodings) {
    expect_clean("\xFF\xFE" + widened(clean, 2, false));
    expect_clean("\xFE\xFF" + widened(clean, 2, true));
    expect_clean(std::string("\xFF\xFE\0\0"sv) + widened(clean, 4, false));
    expect_clean(widened(clean, 2, false));
    expect_clean(widened(clean, 2, true));
    EXPECT_TRUE(refused("\xFF\xFE" + widened(clean, 2, false) + "1", "ends in the middle of a character"));
}

TEST(Libsvm, CountsLinesAcrossBlocksWhereverALineEndIsCut) {
    for (int shift = 0; shift < 7; ++shift)
        EXPECT_TRUE(refused(std::string(shift, ' ') + repeated("1 1:1\r\n", 50'000) + "1 1:x", "line 50001, column 3"));
}

TEST(Libsvm, NamesThePlaceAndCauseOfAFault) {
    const std::string start = "1 1:1\n-1 1:2\n";
    EXPECT_TRUE(refused(start + "1 1:1 2:abc", "data, line 3, column 7: \"abc\" is not a number"));
    EXPECT_TRUE(refused(start + "1 1:1 2:", "line 3, column 7: the value is missing"));
    EXPECT_TRUE(refused(start + "1 1:nan", "marks a missing value"));
    EXPECT_TRUE(refused(start + "1 1:-inf", "is not finite"));
    EXPECT_TRUE(refused(start + "1 1:1e999", "outside the range"));
    EXPECT_TRUE(refused(start + "1 1:0x10", "is not a number"));
    EXPECT_TRUE(refused(start + "1 1:1 7", "\"7\" is not index:value"));
    EXPECT_TRUE(refused(start + "1 1:0,5", "--decimal comma"));
    EXPECT_TRUE(refused(start + "1 -2:1", "is not a whole number"));
    EXPECT_TRUE(refused(start + "1 2:1 1:1 2:3", "column 11: the index 2 appears twice"));
    EXPECT_TRUE(refused(start + "1 18446744073709551617:1", "above the limit"));
    EXPECT_TRUE(refused(start + "1:1 2:1", "not with a label"));
    EXPECT_TRUE(refused(start + "#N/A 2:1", "error value"));
    EXPECT_TRUE(refused(start + "1 1:\x1B[2J", "\\u001b[2J"));
    EXPECT_TRUE(refused("", "no rows"));
    EXPECT_TRUE(refused("# nothing\n", "no rows"));
    EXPECT_TRUE(refused("\x7F"
                        "ELF\2\1\1\0\0\0\0\0\0\0\0\0\3\0"sv,
                        "binary"));
    EXPECT_TRUE(refused("-1 1:1", "must not be negative", [] {
        ReadOptions counts = options_for(TargetKind::number);
        counts.target_range = Range::nonnegative;
        return counts;
    }()));
}

TEST(Libsvm, SortsClassesByValueOrAsText) {
    const ReadOptions many = options_for(TargetKind::many_classes);
    const Dataset numbers = read("10 1:1\n2 1:1\n-3 1:1\n2.0 1:1\n", many);
    EXPECT_EQ(numbers.schema.classes, (Texts{"-3", "2", "10"}));
    EXPECT_EQ(numbers.targets, (Numbers{2, 1, 0, 1}));
    EXPECT_EQ(read("spam 1:1\nham 1:2\n").targets, (Numbers{1, 0}));
    EXPECT_TRUE(refused("1 1:1\n2 1:1\n3 1:1\n", "line 3, column 1: the label \"3\" is a third class"));
    EXPECT_TRUE(refused("1 1:1\n+1 1:2\n", "needs two classes"));
}

TEST(Labels, DifferWhereTheirDoublesDoNot) {
    ReadOptions options = options_for(TargetKind::many_classes);
    const Dataset whole =
        read("9007199254740993 1:1\n9007199254740992 1:1\n5 1:1\n9.007199254740993e15 1:1\n", options);
    EXPECT_EQ(whole.schema.classes, (Texts{"5", "9007199254740992", "9007199254740993"}));
    EXPECT_EQ(whole.targets, (Numbers{2, 1, 0, 2}));
    EXPECT_EQ(read("1;-1e20\n2;-100000000000000000001\n3;0,10000000000000000001\n4;0,1\n", options).schema.classes,
              (Texts{"-100000000000000000001", "-1e+20", "0.1", "0.10000000000000000001"}));

    // The surplus digits with which programs print a fraction make no new class.
    const Dataset printed = read("1.000000000000000056e-01 1:1\n9007199254740992 1:1\n", options);
    EXPECT_EQ(printed.schema.classes, (Texts{"0.1", "9007199254740992"}));
    options.trained = &printed.schema;
    EXPECT_EQ(read("0.10000000000000001 1:1\n", options).targets, Numbers{0});
    EXPECT_TRUE(noted(read("9007199254740993 1:1\n", options), "none of the classes"));
}

TEST(Libsvm, LinesIndicesUpWithTheTrainingFile) {
    const Dataset from_zero = read("1 0:1 2:1\n0 1:1\n");
    ReadOptions options;
    options.trained = &from_zero.schema;
    const Dataset later = read("1:5 9:1\n2:6\n", options);
    EXPECT_EQ(rows_of(later), (Rows{{0, 5, 0}, {0, 0, 6}}));
    EXPECT_FALSE(later.has_targets);
    EXPECT_EQ(later.notes.size(), 1);

    const Dataset from_one = read(clean);
    options.trained = &from_one.schema;
    EXPECT_TRUE(refused("1 0:5 1:7\n", "--first-index 1 leaves index 0 out", options));
    options.first_index = 1;
    EXPECT_EQ(rows_of(read("1 0:5 1:7\n", options)), (Rows{{7, 0, 0}}));
    EXPECT_TRUE(noted(read("1 0:5 1:7\n", options), "left out 1 value with index 0"));
    options.first_index = 0;
    EXPECT_EQ(rows_of(read("1 0:5\n", options)), (Rows{{5, 0, 0}}));
    EXPECT_TRUE(noted(read("1 0:5\n", options), "index 0 is matched with index 1"));
}

TEST(Libsvm, StoresByDensity) {
    const Dataset dense = read("1 1:1 2:2 3:3\n0 3:4\n1 1:5 2:6\n0\n1 2:7\n");
    EXPECT_TRUE(dense.matrix.dense);
    EXPECT_EQ(rows_of(dense), (Rows{{1, 2, 3}, {0, 0, 4}, {5, 6, 0}, {0, 0, 0}, {0, 7, 0}}));
    EXPECT_FALSE(read("1 1:1\n0 9:4\n").matrix.dense);
}

TEST(Libsvm, SharesAgreeOnWhatOnlyOneOfThemHolds) {
    ReadOptions options = options_for(TargetKind::many_classes);
    const std::vector<Rows> expected{{{1, 0, 0}}, {{0, 0, 2}}, {{0, 3, 0}}, {}};
    for (int rank = 0; rank < 4; ++rank) {
        options.share = {rank, 4};
        const Dataset share = read("c 0:1\nb 2:2\na 1:3\n", options);
        EXPECT_EQ(rows_of(share), expected[rank]);
        EXPECT_EQ(share.targets, rank < 3 ? Numbers{2.0 - rank} : Numbers{});
        EXPECT_EQ(share.schema.classes, (Texts{"a", "b", "c"}));
        EXPECT_EQ(share.schema.features, 3);
        EXPECT_EQ(share.total_rows, 3);
    }
}

TEST(Limits, RefuseLongLinesLongTextsAndLargeData) {
    const std::string large = repeated("1 1:1 2:1 3:1 4:1 5:1 6:1 7:1\n", 200'000);
    ReadOptions options;
    options.limits.line_bytes = 200'000;
    EXPECT_TRUE(refused("1 1:1\n1" + repeated(" 1:1", 100'000), "line 2, column 1: the line is longer", options));
    options.limits.text_bytes = 1 << 20;
    EXPECT_TRUE(refused(large, "longer than the limit of 1 MiB: about 5.722 MiB", options));
    options.limits = Limits();
    options.limits.memory = 1 << 20;
    EXPECT_TRUE(refused(large, "data would need about 19.", options));
}

TEST(Numbers, RoundAsTheCLibraryDoes) {
    std::mt19937_64 random(1);
    std::string file;
    Numbers expected;
    for (int k = 0; k < 20'000; ++k) {
        const double scaled =
            std::ldexp(static_cast<double>(static_cast<std::int64_t>(random())), -static_cast<int>(random() % 90));
        std::array<char, 64> text{};
        std::snprintf(text.data(), text.size(), k % 3 == 0 ? "%.*e" : "%.*f", static_cast<int>(random() % 20), scaled);
        file += join("0 1:", text.data(), "\n");
        expected.push_back(std::strtod(text.data(), nullptr));
    }
    ReadOptions options = options_for(TargetKind::number);
    for (const Decimal decimal : {Decimal::point, Decimal::comma}) {
        options.decimal = decimal;
        if (decimal == Decimal::comma) std::replace(file.begin(), file.end(), '.', ',');
        const Rows rows = rows_of(read(file, options));
        for (std::size_t k = 0; k < expected.size(); ++k) ASSERT_EQ(rows[k][0], expected[k]) << "row " << k;
    }
}

} // namespace
} // namespace hybvr::cli
