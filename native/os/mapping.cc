#include "os/mapping.h"

#include <sys/mman.h>

#include "os/process.h"

namespace comlib::os {

Mapping::Mapping(const File& file, Range range) : length_(range.length) {
  void* start =
      mmap(nullptr, length_, PROT_READ | PROT_WRITE, MAP_SHARED, file.number(), static_cast<off_t>(range.start));
  if (start == MAP_FAILED) throwErrno("cannot map a device");
  addresses_ = {static_cast<std::byte*>(start), [length = length_](std::byte* at) { munmap(at, length); }};
}

Mapping& Mapping::operator=(Mapping&& other) noexcept {
  std::swap(addresses_, other.addresses_);
  std::swap(length_, other.length_);
  return *this;
}

Mapping::~Mapping() {
  if (addresses_.use_count() <= 1) return;
  // Should this fail, the file stays mapped until the last lease ends, which is as safe.
  (void)mmap(data(), length_, PROT_READ | PROT_WRITE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

Mapping Mapping::anchor(File file) {  // NOLINT(performance-unnecessary-value-param): taken in order to close it
  Mapping mapping(file, {0, pageSize()});
  if (madvise(mapping.data(), mapping.length_, MADV_DONTFORK) != 0) throwErrno("cannot anchor a lock");
  return mapping;
}

void Mapping::populate() const noexcept {
  constexpr int kPopulateWrite = 23;  // Linux 5.14. Older kernels refuse it, and fault pages in as they are used.
  madvise(data(), length_, kPopulateWrite);
}

}  // namespace comlib::os
