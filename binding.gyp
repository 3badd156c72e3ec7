{
  'variables': {
    'libcurl': 'node scripts/libcurl.mjs "<(node_root_dir)"',
  },
  'targets': [
    {
      'target_name': 'elasticsearch_futures',
      'sources': ['<!(node scripts/lib/one-unit.mjs build/all.cpp)'],
      'include_dirs': [
        'native',
        '<!(node -p "require(\'node-addon-api\').include_dir")',
        '<!(<(libcurl) include)',
      ],
      'libraries': ['<!@(<(libcurl) libraries)'],
      'defines': [
        'NAPI_VERSION=8',
        'NAPI_CPP_EXCEPTIONS',
        'NODE_ADDON_API_CPP_EXCEPTIONS_ALL',
        # A terminated worker thread can no longer be thrown into.
        'NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS',
        '<!@(<(libcurl) defines)',
      ],
      'cflags!': ['-fno-exceptions'],
      'cflags_cc!': ['-fno-exceptions', '-fno-rtti'],
      'cflags_cc': ['-std=gnu++17', '-fvisibility=hidden', '-Wall', '-Wextra', '-Werror'],
      'conditions': [
        ['OS=="linux"', {
          # nodelete: a name lookup that was given up may outlive the worker thread that loaded us.
          'ldflags': ['-Wl,--gc-sections', '-Wl,-z,nodelete',
                      '-Wl,--version-script=../native/binding/exports.map'],
        }],
        ['OS=="mac"', {
          'libraries': ['-framework CoreFoundation', '-framework SystemConfiguration'],
          'xcode_settings': {
            'CLANG_CXX_LANGUAGE_STANDARD': 'gnu++17',
            'MACOSX_DEPLOYMENT_TARGET': '11.0',
            'GCC_ENABLE_CPP_EXCEPTIONS': 'YES',
            'GCC_ENABLE_CPP_RTTI': 'YES',
            'GCC_SYMBOLS_PRIVATE_EXTERN': 'YES',
            'GCC_TREAT_WARNINGS_AS_ERRORS': 'YES',
          },
        }],
      ],
    },
  ],
}
