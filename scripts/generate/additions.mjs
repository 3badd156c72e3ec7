// What the client knows about endpoints that the specification does not say.

/** @param {string} text */
const words = (text) => new Set(text.trim().split(/\s+/))

/** Endpoints that change nothing although they take only POST. */
export const POSTS_THAT_READ = words(`
  esql.query indices.simulate_index_template indices.simulate_template ml.estimate_model_memory
  ml.evaluate_data_frame query_rules.test search_application.render_query
  text_structure.find_structure`)

/** Endpoints that take GET and yet change something. @type {Record<string, string>} */
export const GETS_THAT_WRITE = {
  'indices.flush': 'idempotent',
  'indices.refresh': 'idempotent',
  'indices.reload_search_analyzers': 'idempotent',
  'security.enroll_kibana': 'write',
  'security.enroll_node': 'write',
}

/** Endpoints that work in steps, and answer with the status of the step that failed. */
export const STEPWISE = words(`
  delete_by_query reindex update_by_query ml.post_data ml.revert_model_snapshot
  features.reset_features snapshot.repository_analyze watcher.execute_watch`)

/** Endpoints that answer only once their work is done, and have no `wait_for_completion`. */
export const LONG_RUNNING = words(`
  indices.disk_usage indices.downsample ml.delete_expired_data ml.revert_model_snapshot
  snapshot.cleanup_repository snapshot.clone snapshot.repository_verify_integrity`)

/** Endpoints that advance a cursor: a repeat would skip a page. */
export const CURSORS = words('scroll sql.query')

/** Endpoints whose body is needed even though none of its fields is. */
export const NEED_A_BODY = words('update')

/** Paths with a mapping type, as servers up to 7.x have them. @type {Record<string, string[]>} */
export const TYPED_PATHS = {
  bulk: ['/{index}/{type}/_bulk'],
  count: ['/{index}/{type}/_count'],
  create: ['/{index}/{type}/{id}/_create'],
  delete: ['/{index}/{type}/{id}'],
  delete_by_query: ['/{index}/{type}/_delete_by_query'],
  exists: ['/{index}/{type}/{id}'],
  exists_source: ['/{index}/{type}/{id}/_source'],
  explain: ['/{index}/{type}/{id}/_explain'],
  get: ['/{index}/{type}/{id}'],
  get_source: ['/{index}/{type}/{id}/_source'],
  index: ['/{index}/{type}/{id}', '/{index}/{type}'],
  mget: ['/{index}/{type}/_mget'],
  msearch: ['/{index}/{type}/_msearch'],
  msearch_template: ['/{index}/{type}/_msearch/template'],
  mtermvectors: ['/{index}/{type}/_mtermvectors'],
  search: ['/{index}/{type}/_search'],
  search_template: ['/{index}/{type}/_search/template'],
  termvectors: ['/{index}/{type}/{id}/_termvectors', '/{index}/{type}/_termvectors'],
  update: ['/{index}/{type}/{id}/_update'],
  update_by_query: ['/{index}/{type}/_update_by_query'],
  'indices.get_field_mapping': ['/{index}/_mapping/{type}/field/{fields}'],
  'indices.get_mapping': ['/{index}/_mapping/{type}'],
  'indices.put_mapping': ['/{index}/_mapping/{type}'],
  'indices.validate_query': ['/{index}/{type}/_validate/query'],
}

/** Query parameters that servers up to 7.x need beside a typed mapping. */
export const TAKE_INCLUDE_TYPE_NAME = words(`
  indices.create indices.get indices.get_field_mapping indices.get_mapping indices.get_template
  indices.put_mapping indices.put_template indices.rollover`)

/** Further names for a method. @type {Record<string, string[]>} */
export const OTHER_NAMES = { 'indices.exists_template': ['templateExists'] }
