#pragma once

#include <napi.h>

namespace esf {

// lib/engine/addon.ts says what they take.
Napi::Function defineRoutingHash(Napi::Env env);
Napi::Function defineBulkRoutings(Napi::Env env);

}  // namespace esf
