#include "host/plot/figure.hpp"

#include "host/base/error.hpp"
#include "host/formats/process.hpp"
#include "host/plot/gnuplot_script.hpp"

namespace varclock {
namespace {

std::string plot_extension(const fs::path& path) {
  std::string extension = lowercase_extension(path);
  if (extension == ".png" || extension == ".svg" || extension == ".pdf") return extension;
  throw InputError("cannot tell the format of the plot {}; end its name with .png, .svg or .pdf",
                   path.string());
}

void require_gnuplot() {
  if (!is_on_path("gnuplot"))
    throw std::runtime_error(
        "plots need gnuplot, which is not on the PATH; install it (on Debian: apt-get install gnuplot-nox)");
}

// gnuplot works in a folder of its own, on names that we chose, so no name of the user's reaches it.
void draw(const std::string& data, const std::string& script, const std::string& stem, const fs::path& path) {
  require_gnuplot();
  const TemporaryFolder folder;
  write_file(folder / (stem + ".csv"), data);
  write_file(folder / "plot.gp", script);
  const ProcessResult result = run_process({"gnuplot", "--default-settings", "plot.gp"}, folder.path());
  if (result.status != 0)
    throw std::runtime_error(fmt::format("gnuplot could not draw {}: {}", path.string(), result.errors));
  write_file(path, read_file(folder / (stem + plot_extension(path))));
}

}  // namespace

void check_plot_output(const fs::path& path) {
  plot_extension(path);
  check_writable(path);
  require_gnuplot();
}

void write_plot(const Figure& figure, const fs::path& path) {
  draw(figure_csv(figure), gnuplot_script(figure, "plot", plot_extension(path)), "plot", path);
}

void write_plot_with_data(const Figure& figure, const fs::path& folder, const std::string& stem) {
  const std::string data = figure_csv(figure);
  const std::string script = gnuplot_script(figure, stem, ".png");
  write_file(folder / (stem + ".csv"), data);
  write_file(folder / (stem + ".gp"), script);
  draw(data, script, stem, folder / (stem + ".png"));
}

}  // namespace varclock
