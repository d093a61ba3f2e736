#include "experiments/ranks/ranks.hpp"

#include <cstdlib>
#include <exception>

#include "host/base/error.hpp"

#ifdef VARCLOCK_MPI
#include <mpi.h>
#endif

namespace varclock {
namespace {

bool has_launcher() {
  return std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr || std::getenv("PMI_SIZE") != nullptr ||
         std::getenv("PMIX_RANK") != nullptr;
}

}  // namespace

#ifdef VARCLOCK_MPI

// MPI's default error handler ends the job, so its calls return only on success.
Ranks::Ranks() : started_(has_launcher()) {
  if (!started_) return;
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_Comm node = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, rank, MPI_INFO_NULL, &node);
  MPI_Comm_rank(node, &rank_on_node);
  MPI_Comm_size(node, &size_on_node);
  MPI_Comm_free(&node);
}

// A rank that fails does not wait for the others. The launcher then ends them.
Ranks::~Ranks() {
  if (started_ && std::uncaught_exceptions() == 0) MPI_Finalize();
}

void Ranks::meet() const {
  if (started_) MPI_Barrier(MPI_COMM_WORLD);
}

#else

Ranks::Ranks() : started_(has_launcher()) {
  if (started_)
    throw InputError("this build has no MPI; install it and build again, or share the work with --seeds");
}
Ranks::~Ranks() = default;
void Ranks::meet() const {}

#endif

}  // namespace varclock
