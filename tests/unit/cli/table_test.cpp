#include "read/table/table.hpp"
#include "reading.hpp"

#include <cmath>

namespace hybvr::cli {
namespace {

using namespace std::string_view_literals;

const Rows clean_rows{{1.5, 1200}, {-2, 0}, {0.25, 3}};

TEST(Table, ReadsEveryWayOfSavingTheSameRows) {
    for (
        const std::string_view text : {
            "a,b,y\n1.5,1200,yes\n-2,0,no\n0.25,3,yes\n"sv,
            "1.5,1200,yes\r\n-2,0,no\r\n0.25,3,yes"sv,
            "a\tb\ty\n1.5\t1200\tyes\n-2\t0\tno\n0.25\t3\tyes\n"sv,
            "a;b;y\n1,5;1.200;yes\n-2;0;no\n0,25;3;yes\n"sv,
            "1,5;1\u00A0200,0;yes\n\u22122;0;no\n2,5E-01;3;yes\n"sv,
            "a,b,y\n\"1,5\",1200,yes\n-2,0,no\n\"0,25\",3,yes\n"sv,
            "a,b,y\n1.5,\"1,200\",yes\n-2,0,no\n0.25,3,yes\n"sv,
            "\"a, \"\"x\"\"\",\"b\nc\",\"y\"\n\"1.5\",\"1200\",\"yes\"\n\"-2\",\"0\",\"no\"\n\"0.25\",\"3\",\"yes\"\n"sv,
            "a, b, y\n1.5 , 1200, yes \n-2, 0, no\n0.25, 3, \"yes\"\n"sv,
            "  1.5  1200 yes\n -2       0 no\n  0.25    3 yes\n"sv,
            "sep=|\na|b|y\n1.5|1200|yes\n-2|0|no\n0.25|3|yes\n"sv,
            "Report 7,,\n,,\n# exported, today\na,b,y\n1.5,1200,yes\n\n-2,0,no\n# pause\n0.25,3,yes\n,,\n"sv,
            "Report\n\n1.5,1200,yes\n-2,0,no\n0.25,3,yes\n"sv,
            "Inputs,,Output\na,b,y\n1.5,1200,yes\n-2,0,no\n0.25,3,yes\n"sv,
            "# a,b,y\n1.5,1200,yes\n-2,0,no\n0.25,3,yes\n"sv,
            "a,b,y,\n1.5,1200,yes,\n-2,0,no,\n0.25,3,yes,\n"sv,
            ",,1.5,1200,yes\n,,-2,0,no\n,,0.25,3,yes\n"sv,
            ",a,b,y\n7,1.5,1200,yes\n3,-2,0,no\n5,0.25,3,yes\n"sv,
        }) {
        SCOPED_TRACE(text);
        const Dataset data = read(text);
        EXPECT_EQ(rows_of(data), clean_rows);
        EXPECT_EQ(data.targets, (Numbers{1, 0, 1}));
        EXPECT_EQ(data.schema.classes, (Texts{"no", "yes"}));
    }
}

TEST(Table, StoresNamesInOneForm) {
    for (const auto text :
         {"caf\u00E9 \u20AC,y\n1,\u00E9\n2,n\n3,\u00E9\n"sv, "caf\xE9 \x80,y\n1,\xE9\n2,n\n3,\xE9\n"sv,
          "cafe\u0301\u00A0\u20AC ,y\n1,e\u0301\n2,n\n3,\u00E9\n"sv}) {
        const Dataset data = read(text);
        EXPECT_EQ(data.schema.feature_names(), Texts{"caf\u00E9 \u20AC"});
        EXPECT_EQ(data.schema.classes, (Texts{"n", "\u00E9"}));
    }
}

TEST(Table, NeverReadsAMissingCellAsZero) {
    EXPECT_TRUE(refused("a,b,y\n1,2,0\n3,,1\n", "line 3, column 2 (\"b\"): the value is missing"));
    EXPECT_TRUE(refused("a,b,y\n1,2,0\n3,4\n5,6,1\n", "line 3, column 3 (\"y\"): the label is missing"));
    EXPECT_TRUE(refused("a,b,y\nNA,NA,yes\n1,2,no\n3,4,yes\n", "line 2, column 1"));
    EXPECT_TRUE(refused("NA,NA,yes\n1,2,no\n3,4,yes\n", "line 1, column 1"));
    EXPECT_TRUE(refused(",,yes\n1,2,no\n3,4,yes\n", "line 1, column 1"));
    EXPECT_TRUE(refused("1,,0\n2,,1\n", "line 1, column 2: the value is missing"));
    EXPECT_TRUE(refused("1,2,0\n#N/A,4,1\n5,6,1\n", "line 2, column 1"));
    EXPECT_TRUE(refused("1,2,0\n####,4,1\n5,6,1\n", "line 2, column 1"));
    EXPECT_TRUE(refused("1,2,0\n3,x4,1\n5,6,1\n", "line 2, column 2: \"x4\" is not a number"));
    EXPECT_TRUE(refused("1,2,0\n\"3\"4,4,1\n5,6,1\n", "line 2, column 1"));
}

TEST(Table, KnowsEachProgramsMissingValue) {
    for (const std::string mark : {".", "._", ".A", ".z", "NA_real_", "<NA>", "None", "NaT", "missing", "NULL",
                                   "(null)", "\\N", "#NA", "#SPILL!", "#NV", "-1.#IND", "-nan(ind)"}) {
        EXPECT_TRUE(refused("x,y\n1,a\n3," + mark + "\n4,a\n", "marks a missing value"));
        EXPECT_TRUE(refused(mark + ",1\n3,0\n4,1\n", "line 1, column 1: \"" + mark + "\" marks a missing value"));
    }
    EXPECT_TRUE(refused("x,y\n1,a\n3,####\n", "too wide to show"));
    EXPECT_EQ(read("1,none\n2,-\n3,+\n", options_for(TargetKind::many_classes)).schema.classes,
              (Texts{"+", "-", "none"}));
    ReadOptions options;
    options.classes = {".", "a"};
    EXPECT_EQ(read("x,y\n1,a\n3,.\n", options).targets, (Numbers{1, 0}));
}

TEST(Table, TellsWordsFromInfinities) {
    for (const std::string word : {"WinF", "to infinity", "inform"})
        EXPECT_TRUE(refused("1,0\n" + word + ",1\n", "is not a number"));
    for (const std::string word : {"Inf", "-inf", "+Infinity", "\u221E", "1.#INF"})
        EXPECT_TRUE(refused("1,0\n" + word + ",1\n", "is not finite"));
}

TEST(Table, RefusesRowsThatDoNotFit) {
    EXPECT_TRUE(refused("a,b,y\n1,2,0\n3,4,5,1\n5,6,1\n", "line 3, column 4: \"1\" lies beyond"));
    EXPECT_TRUE(refused("a,y\n1,5,0\n2,5,1\n", "line 2, column 3"));
    EXPECT_TRUE(refused("a,y\n1,0\n2,\"1\n3,0\n", "line 3, column 2 (\"y\"): the quote that opens on line 3"));
    EXPECT_TRUE(refused("a,b,y\nm,kg,\n1,2,0\n3,4,1\n", "second header row"));
    EXPECT_TRUE(refused("a,town,y\n1,Oslo,0\n2,7,1\n", "--ignore"));
    EXPECT_TRUE(refused("a,b,y\n", "no rows"));
    EXPECT_TRUE(refused("1\n0\n", "no features"));
    ReadOptions options = options_for(TargetKind::number);
    options.ignore = {"id"};
    EXPECT_TRUE(refused("id,a,y\np,1,2\nq,3,4\nTotal,4,6\n", "line 4, column 1 (\"id\"): this row seems to hold totals",
                        options));
}

TEST(Table, AsksWhereTheDecimalMarkIsInDoubt) {
    EXPECT_TRUE(refused("1,234;0\n5;1\n", "line 1, column 1: \"1,234\" may be 1234 or 1.234"));
    EXPECT_TRUE(refused("1.234;0\n5;1\n", "--decimal"));
    EXPECT_TRUE(refused("1,234\t0\n5\t1\n", "--decimal"));
    EXPECT_TRUE(refused("1,5;0\n2.5;1\n", "line 2, column 1: \"2.5\" does not have the decimal comma"));
    EXPECT_TRUE(refused(repeated("1;0\n", 2000) + "1.234;1\n", "line 2001"));
    EXPECT_EQ(rows_of(read("1.234,0\n5,1\n")), (Rows{{1.234}, {5}}));
    ReadOptions options;
    options.decimal = Decimal::comma;
    EXPECT_EQ(rows_of(read("1,234;0\n1.234;1\n", options)), (Rows{{1.234}, {1234}}));
    EXPECT_EQ(rows_of(read("1,2,0\n\"3,5\",4,1\n", options)), (Rows{{1, 2}, {3.5, 4}}));
}

TEST(Table, AsksWhereTheFirstRowMayBeAHeader) {
    const auto numbered = "0,1,2\n0.5,3,0\n1.5,2,1\n"sv;
    ReadOptions options = options_for(TargetKind::many_classes);
    EXPECT_TRUE(refused(numbered, "--header or --no-header", options));
    EXPECT_TRUE(refused("400,410,kind\n" + repeated("1,2,a\n3,4,b\n", 3), "--header or --no-header", options));
    options.header = true;
    EXPECT_EQ(read(numbered, options).total_rows, 2);
    options.header = false;
    EXPECT_EQ(read(numbered, options).total_rows, 3);
}

TEST(Table, AsksWhereALabelMayBeAMistake) {
    ReadOptions options = options_for(TargetKind::many_classes);
    EXPECT_TRUE(refused("1,yes\n2,no\n3,Yes\n", "may be a misspelling of \"yes\"", options));
    EXPECT_TRUE(refused("1,0\n2,1\n3,l\n", "is not a number, unlike", options));
    EXPECT_TRUE(refused("1,5;a\n2;.1\n", "does not have the decimal comma", options));
    const auto regions = "1,EU\n2,NA\n3,AS\n"sv;
    EXPECT_TRUE(refused(regions, "--classes", options));
    options.classes = {"NA", "EU", "AS"};
    EXPECT_EQ(read(regions, options).targets, (Numbers{1, 0, 2}));
    EXPECT_TRUE(refused("1,EU\n2,SA\n", "none of the classes", options));
}

TEST(Table, GivesColumnsTheirRoles) {
    const auto text = "Claims,id,age,Years held,w,base\n2,a,30,0.5,3,1\n0,b,40,1,4,2\n"sv;
    ReadOptions options = options_for(TargetKind::number);
    options.target = "claims";
    options.ignore = {"2"};
    options.exposure = "years_held";
    options.weights = "w";
    options.offsets = "base";
    const Dataset data = read(text, options);
    EXPECT_EQ(rows_of(data), (Rows{{30}, {40}}));
    EXPECT_EQ(data.targets, (Numbers{2, 0}));
    EXPECT_EQ(data.weights, (Numbers{3, 4}));
    EXPECT_EQ(data.offsets, (Numbers{std::log(0.5) + 1, 2}));
    options.target = "w";
    EXPECT_TRUE(refused(text, "two uses", options));
    options.target = "7";
    EXPECT_TRUE(refused(text, "the columns are 1 to 6", options));
}

TEST(Table, LinesColumnsUpWithTheTrainingFile) {
    ReadOptions options;
    options.target = "y";
    const Dataset training = read("y,a,b\nno,1,2\nyes,3,4\n", options);
    options = {};
    options.trained = &training.schema;
    for (const auto text : {"y,a,b\nyes,5,6\n"sv, "B,remark,Y,A\n6,hello,yes,5\n"sv, "yes,5,6\n"sv}) {
        const Dataset later = read(text, options);
        EXPECT_EQ(rows_of(later), (Rows{{5, 6}})) << text;
        EXPECT_EQ(later.targets, Numbers{1}) << text;
    }
    for (const auto text : {"b,a\n6,5\n"sv, "5,6\n"sv, "y,a,b\n,5,6\n"sv, "1:5 2:6\n"sv}) {
        const Dataset later = read(text, options);
        EXPECT_EQ(rows_of(later), (Rows{{5, 6}})) << text;
        EXPECT_FALSE(later.has_targets) << text;
    }
    EXPECT_TRUE(refused("y,a,c\nyes,5,6\n", "needs the column \"b\"", options));
    EXPECT_TRUE(refused("yes,5,6,8\n", "the model has 2 features", options));
}

TEST(Table, KeepsItsValuesWhenItsDensityChanges) {
    const std::string zeros = repeated("0,0,0,0,0,0,0,0,0,5,1\n", 110'000);
    for (const int full_rows : {1, 70'000}) {
        const Dataset data = read(zeros + repeated("1,2,3,4,5,6,7,8,9,0,0\n", full_rows));
        EXPECT_EQ(data.matrix.dense, full_rows > 1);
        Rows expected(110'000, {0, 0, 0, 0, 0, 0, 0, 0, 0, 5});
        expected.resize(110'000 + full_rows, {1, 2, 3, 4, 5, 6, 7, 8, 9, 0});
        EXPECT_TRUE(rows_of(data) == expected);
    }
}

Numbers read_weights(std::string_view text) {
    const ReadOptions options;
    Lines lines(open_memory(text), "weights", options.limits);
    Ledger ledger(lines, false);
    return read_row_values(lines, ledger, options, Range::nonnegative, 3, 1);
}

TEST(RowValues, HaveOneNumberForEachRow) {
    for (const auto text :
         {"0.5\n2\n1\n"sv, "Report\n\nweight\r\n0.5\r\n\"2\"\r\n1"sv, "0,5\n2\n1\n"sv, "w\n0,5\n2,0\n1,0\n"sv,
          ",w\n0,0.5\n1,2\n2,1\n"sv, "w,\n0.5,\n2,\n1,\n"sv, "0.5,\n2,\n1,\n"sv})
        EXPECT_EQ(read_weights(text), (Numbers{0.5, 2, 1})) << text;
    EXPECT_TRUE(fails_with("values for 2 rows, but the data has 3", [] { read_weights("1\n\n2\n"); }));
    EXPECT_TRUE(fails_with("line 4, column 1: the data has only 3 rows", [] { read_weights("1\n2\n3\n4\n"); }));
    EXPECT_TRUE(fails_with("line 2, column 1: \"-2\" must not be negative", [] { read_weights("1\n-2\n3\n"); }));
    EXPECT_TRUE(fails_with("--decimal comma", [] { read_weights("1,5\n2,5\n3,5\n"); }));
    EXPECT_TRUE(fails_with("may be 1500 or 1.5", [] { read_weights("1,500\n2\n3\n"); }));
}

} // namespace
} // namespace hybvr::cli
