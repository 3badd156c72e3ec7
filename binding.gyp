{
  'variables': {
    'libcurl': 'node scripts/libcurl.mjs "<(node_root_dir)"',
  },
  'targets': [
    {
      'target_name': 'elasticsearch_futures',
      'sources': [
        'native/binding/addon.cpp',
        'native/binding/splitter.cpp',
        'native/binding/event_loop_notifier.cpp',
        'native/binding/hits.cpp',
        'native/binding/numbers.cpp',
        'native/engine/engine.cpp',
        'native/engine/exit_guard.cpp',
        'native/engine/reply_queue.cpp',
        'native/engine/transfer_loop.cpp',
        'native/records/cell_shape.cpp',
        'native/records/hit_lines.cpp',
        'native/records/json_checker.cpp',
        'native/records/json_splitter.cpp',
        'native/records/list_finder.cpp',
        'native/records/row_splitter.cpp',
        'native/records/table_splitter.cpp',
        'native/transfer/aws_signer.cpp',
        'native/transfer/channel.cpp',
        'native/transfer/connection_pool.cpp',
        'native/transfer/curl_setup.cpp',
        'native/transfer/gzip.cpp',
        'native/transfer/response_body.cpp',
        'native/transfer/response_head.cpp',
        'native/transfer/system.cpp',
        'native/transfer/transfer.cpp',
        'native/transfer/trust_store.cpp',
        'native/wire/batch.cpp',
      ],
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
