#include <random>
#include <set>
#include <sstream>

#include "host/base/text.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/npy.hpp"
#include "host/formats/sample_files.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

Samples samples_in(const std::string& text, const TableOptions& options = {},
                   const std::vector<std::string>& columns = {}) {
  const TemporaryFolder folder;
  write_file(folder / "table", text);
  return read_samples(kSilent, folder / "table", columns, options);
}

std::string as_utf16(const std::string& ascii, bool big_endian) {
  std::string wide;
  for (const char c : ascii) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

std::string npy_file(const std::string& dictionary, const std::string& data) {
  return std::string("\x93NUMPY\x01\x00", 8) + static_cast<char>(dictionary.size()) + '\0' + dictionary +
         data;
}

}  // namespace

TEST_SUITE("io") {
  TEST_CASE("a table gives the same numbers however it was saved") {
    const std::string clean = "dx,dy\n0.5,-1.25\n2,0.003\n-4.5,7\n";
    for (const std::string& text : std::vector<std::string>{
             clean,
             "\xEF\xBB\xBF" + clean,
             "\xFF\xFE" + as_utf16(clean, false),
             "\xFE\xFF" + as_utf16(clean, true),
             "dx,dy\r\n0.5,-1.25\r\n2,0.003\r\n-4.5,7",
             "dx,dy\r0.5,-1.25\r2,0.003\r-4.5,7\r",
             "dx;dy\n0,5;-1,25\n2;0,003\n-4,5;7\n",
             "sep=;\ndx;dy;\n0.5;-1.25;\n;;\n2;0.003;\n-4.5;7;\n",
             "dx\tdy\n0.5\t-1.25\n\n2\t0.003\n-4.5\t7\n",
             "  dx   dy\n 0.5  -1.25 # first\n 2.0D+00\t3.0d-3\n -4.5  +7\n",
             "\"dx\",\"dy\"\n\"0,5\",\"-1,25\"\n\"2\",\"0,003\"\n\"-4,5\",\"7\"\n",
             "dx, dy\n0.5, \u22121.25\n2, 3e-3\n-4.5,\u00A07\n",
             "Steps of run 12\n\ndx,dy\n(\xB5m),(\xB5m)\n0.5,-1.25\n# a remark\n2,0.003\n-4.5,7\n",
             "# made by hand\n# dx dy\n0.5 -1.25\n2 0.003\n-4.5 7\n",
             "#\tdx\tdy\n#\n# dx\tlength\n0.5\t-1.25\n2\t0.003\n-4.5\t7\n",
             ",dx,dy\n4,0.5,-1.25\n9,2,0.003\n11,-4.5,7\n",
             "n,dx,dy\n1,0.5,-1.25\n2,2,0.003\n3,-4.5,7\n",
             "\"dx\" \"dy\"\n\"1\" 0.5 -1.25\n\"2\" 2 0.003\n\"3\" -4.5 7\n",
             ",dx,dy\nnumber,um,um\n4,0.5,-1.25\n9,2,0.003\n11,-4.5,7\n",
             "pixel,0.1\ndx,dy\n0.5,-1.25\n2,0.003\n-4.5,7\n"}) {
      INFO(text);
      const Samples samples = samples_in(text);
      CHECK_EQ(join(samples.columns), "dx, dy");
      CHECK_EQ(largest_difference(samples.values, std::vector{0.5, -1.25, 2.0, 0.003, -4.5, 7.0}), 0);
    }
    CHECK_EQ(samples_in("@ title \"msd\"\n@TYPE xy\n0.5 1.5\n2.5 3.5\n").values.size(), 4);
    CHECK_EQ(samples_in("x \xB5m\n0,5\n1,25\n").columns[0], "x \u00B5m");
    CHECK_EQ(samples_in("x\n0,5\n1,25\n").values[1], 1.25);
    CHECK_EQ(samples_in("a,b\n3,5\n1,25\n").values[3], 25);
    CHECK_EQ(samples_in("a,b,\n3,5,8\n1,25,9\n", {}, {"a"}).values[0], 3);
    CHECK_EQ(samples_in("tag,A,b\nq,1.5,2\nr,3,4\n", {}, {"b", "a"}).values[1], 1.5);
    CHECK_EQ(*to_number("0.25-100"), 0.25e-100);
  }

  TEST_CASE("a faulty or ambiguous table is refused with its line and the remedy") {
    CHECK_REFUSED(samples_in("0,5\n1,25\n"), "--decimal comma");
    CHECK_EQ(samples_in("0,5\n1,25\n", {.decimal_mark = ','}).values[1], 1.25);
    CHECK_EQ(samples_in("3,5\n1,25\n", {.delimiter = ','}).values[3], 25);
    CHECK_REFUSED(samples_in("a\tb\n1,234\t5\n22,500\t6\n"), "group thousands");
    CHECK_REFUSED(samples_in("x\nNaN\n1.5\n2.5\n"), "line 2: 'NaN'");
    CHECK_REFUSED(samples_in("x\n1.5\n#N/A\n2.5\n"), "line 3");
    CHECK_REFUSED(samples_in("x,y\noops,1.5\n2.5,3\n4,5\n"), "line 2: 'oops'");
    CHECK_REFUSED(samples_in("x,y\n1.5,2\n2.5,\n4,5\n"), "line 3: the empty cell");
    CHECK_REFUSED(samples_in("x,y\n1.5,2\n2.5,3,4\n4,5\n"), "line 3: 3 cells");
    CHECK_REFUSED(samples_in("x y\n1.5 2\n2.5\n4 5\n"), "line 3: 1 cells");
    CHECK_REFUSED(samples_in("x,y\n1.5,nan\n2.5,nan\n"), "not a finite number");
    CHECK_REFUSED(samples_in("x,y\n1.5,2\n", {}, {"z"}), "no column 'z'");
    CHECK_REFUSED(samples_in("x,x\n1.5,2\n", {}, {"x"}), "several columns");
    CHECK_REFUSED(samples_in(as_utf16("x\n1.5\n", false)), "byte-order mark");
    CHECK_REFUSED(samples_in(""), "no rows");
    CHECK_REFUSED(samples_in("x,y\n"), "no numbers");
    CHECK_REFUSED(samples_in(std::string(kMaxLineBytes + 1, '1')), "limit");
  }

  TEST_CASE(".npy is read in either byte order and memory order") {
    const std::string big_endian{0, 1, 0, 2, 0, 7, 1, 0, 0, 5, 0, 6};
    const Samples samples =
        samples_in(npy_file("{'descr': '>i2', 'fortran_order': True, 'shape': (3, 2), }", big_endian));
    CHECK_EQ(largest_difference(samples.values, std::vector{1, 256, 2, 5, 7, 6}), 0);
    CHECK_EQ(samples_in(npy_file("{'descr': '<f2', 'fortran_order': False, 'shape': (1,), }", {0, '\xBE'}))
                 .values[0],
             -1.5);
    CHECK_REFUSED(samples_in(npy_file("{'descr': '<f8', 'fortran_order': False, 'shape': (9,), }", "short")),
                  "cut short");
    CHECK_REFUSED(samples_in(npy_file("{'descr': '<c16', 'fortran_order': False, 'shape': (9,), }", "")),
                  "not real numbers");
    CHECK_REFUSED(
        samples_in(npy_file("{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999,), }", "")),
        "limit");
  }

  TEST_CASE("written samples read back exactly, and names stay text") {
    const TemporaryFolder folder;
    Samples samples = synthetic_samples(50, 3, 1);
    samples.columns = {"=1+1", "a,\"b\"", "`c`"};
    for (const char* name : {"out.npy", "out.CSV"}) {
      write_samples(folder / name, samples);
      CHECK_EQ(largest_difference(read_samples(kSilent, folder / name).values, samples.values), 0);
    }
    CHECK(read_file(folder / "out.CSV").starts_with("'=1+1,\"a,\"\"b\"\"\",`c`\n"));
    CHECK(read_samples(kSilent, folder / "out.CSV").columns == samples.columns);
    CHECK_EQ(npy_header(std::vector<Index>{2, 5, 3}).size() % 64, 0);
  }

  TEST_CASE("labels are equal just where their texts are, in whatever order those come") {
    std::vector<std::string> cells{
        "7", "007", "7.0", "+7", "0", "-0", "-3", "1.1", "1.10", "9007199254740993", "9007199254740992"};
    std::mt19937 random(1);
    for (int order = 0; order < 50; ++order) {
      std::ranges::shuffle(cells, random);
      Column column;
      for (int copy = 0; copy < 2; ++copy) {
        for (const std::string& cell : cells) column.add_label(cell, std::stod(cell));
      }
      CHECK_EQ(std::set(column.labels.begin(), column.labels.end()).size(), cells.size());
      for (std::size_t row = 0; row < column.labels.size(); ++row)
        CHECK_EQ(column.text_of(column.labels[row]), cells[row % cells.size()]);
    }
  }

  TEST_CASE("a long table keeps its rows in order, and the numbers of its lines") {
    constexpr Index kRows = 120'000;
    std::mt19937 random(2);
    for (const std::string ending : {"\n", "\r\n", "\r"}) {
      std::string text = "kind,x,y" + ending;
      std::vector<double> exact;
      Index lines = 1;
      for (Index row = 0; row < kRows; ++row, ++lines) {
        const double x = exact.emplace_back(static_cast<double>(random()) / 7);
        const double y = exact.emplace_back(row == 70'000 ? 1e-310 : -static_cast<double>(row));
        text += fmt::format("{},{},{}{}", row == 50'000 ? "\"a,b\"" : "ion", x, y, ending);
        if (row % 40'000 == 30'000) {
          text += "# a remark" + ending;
          ++lines;
        }
      }
      CHECK(samples_in(text).values == exact);
      const std::string fault = fmt::format("line {}: 'nan'", lines + 1);
      CHECK_THROWS_WITH(samples_in(fmt::format("{0}ion,nan,1{1}ion,1,1{1}", text, ending)),
                        doctest::Contains(fault.c_str()));
    }
  }

  TEST_CASE("a law may be transposed, summed over coordinates, or in other columns") {
    const TemporaryFolder folder;
    write_file(folder / "rows", "1 2 3 4\n3 6 9 15\n");
    CHECK_REFUSED(read_law_table(kSilent, folder / "rows"), "--law-transposed");
    CHECK_EQ(read_law_table(kSilent, folder / "rows", {.transposed = true, .summed_over = 3}).added_variance,
             4);
    write_file(folder / "named", "frame,time,msd\n1,10,2\n2,20,5\n");
    CHECK_EQ(read_law_table(kSilent, folder / "named").end, 20);
    CHECK_EQ(read_law_table(kSilent, folder / "named", {.columns = {"frame", "msd"}}).end, 2);
  }
}

}  // namespace varclock::test
