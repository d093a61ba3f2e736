#include "host/formats/process.hpp"

#include <sys/wait.h>

// Boost 1.86 moved this library, and gave its name to another.
#if __has_include(<boost/process/v1/child.hpp>)
#include <boost/process/v1/args.hpp>
#include <boost/process/v1/child.hpp>
#include <boost/process/v1/io.hpp>
#include <boost/process/v1/search_path.hpp>
#include <boost/process/v1/start_dir.hpp>
namespace boost_process = boost::process::v1;
#else
#include <boost/process/args.hpp>
#include <boost/process/child.hpp>
#include <boost/process/io.hpp>
#include <boost/process/search_path.hpp>
#include <boost/process/start_dir.hpp>
namespace boost_process = boost::process;
#endif

namespace varclock {

bool is_on_path(const std::string& program) { return !boost_process::search_path(program).empty(); }

ProcessResult run_process(std::vector<std::string> arguments, const fs::path& folder) {
  const TemporaryFolder capture;
  const std::string name = arguments.at(0);
  const fs::path program =
      name.find('/') == std::string::npos ? boost_process::search_path(name).string() : name;
  if (program.empty()) throw std::runtime_error("cannot run " + name + ", which is not on the PATH");
  arguments.erase(arguments.begin());
  boost_process::child child(
      fs::absolute(program).string(), boost_process::args = arguments,
      boost_process::start_dir = folder.string(),
      boost_process::std_in<boost_process::null, boost_process::std_out>(capture / "out").string(),
      boost_process::std_err > (capture / "err").string());
  child.wait();
  const int status = child.native_exit_code();
  return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), read_file(capture / "out"),
          read_file(capture / "err")};
}

}  // namespace varclock
