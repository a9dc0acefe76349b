{
  "variables": { "portable%": 0 },
  "targets": [
    {
      "target_name": "comlib",
      "sources": ["native/core.cc", "native/binding.cc"],
      "conditions": [
        ["portable==1", {
          "sources": ["native/portable.cc"],
          "ldflags": ["-Wl,--version-script=../native/binding/exports.map", "-Wl,--as-needed"]
        }]
      ],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"],
      "cflags!": ["-fno-exceptions"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti", "-std=gnu++17"],
      "cflags_cc": ["-std=gnu++20", "-fvisibility=hidden", "-fvisibility-inlines-hidden", "-fno-plt"]
    }
  ]
}
