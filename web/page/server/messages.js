// The messages of proto/annex/v1 that the page reads, as proto3 JSON has them: a field with its default value
// is absent, and a 64-bit number is a string.

/**
 * @typedef {object} Value
 * @property {boolean} [boolean]
 * @property {string} [integer]
 * @property {number} [real]
 * @property {string} [text]
 * @property {string} [enumeration]
 * @property {string} [binary]
 * @property {Reference} [reference]
 * @property {{type: string, value: Value}} [typed]
 * @property {{members?: Value[]}} [aggregate]
 * @property {{name?: string, content?: string}} [file]
 * @property {string} [numeral]
 * @property {boolean} [derived]
 * @property {string} [omittedBytes]
 * @property {string} [literal]
 */

/** @typedef {{id: string, model?: string, broken?: object}} Reference */
/** @typedef {{name: string, value?: Value}} Attribute */
/** @typedef {Attribute & {fromType?: boolean, source?: string, set?: string, unit?: string}} EffectiveValue */

/**
 * @typedef {object} Instance
 * @property {string} id
 * @property {string} entity
 * @property {Attribute[]} [attributes]
 * @property {Attribute[]} [extensions]
 * @property {Attribute[]} [referrers]
 * @property {EffectiveValue[]} [effective]
 * @property {Attribute[]} [columns]
 */

/**
 * @typedef {object} Model
 * @property {string} name
 * @property {string} version
 * @property {string} newestVersion
 * @property {string} [schema]
 * @property {boolean} [hasDictionary]
 * @property {{name: string}[]} [extensions]
 * @property {string} [instances]
 * @property {string} [originModel]
 * @property {string} [originVersion]
 */

/** @typedef {{version: string, position: string, time: string, author?: string, message?: string}} Commit */

/**
 * @typedef {object} ModelEvent
 * @property {object} [modelCreated]
 * @property {object} [modelDeleted]
 * @property {{fileName?: string}} [fileRead]
 * @property {{name: string}} [extensionAttached]
 * @property {{name: string}} [extensionDetached]
 * @property {{attribute: string, value?: Value}} [attributeWritten]
 * @property {{model: string, version: string}} [versionMerged]
 */

/** @typedef {{name: string, aspect?: string, old?: Value, new?: Value, unit?: string}} ValueChange */
/** @typedef {{commit: Commit, events?: ModelEvent[], eventCount?: string, changes?: ValueChange[], changeCount?: string}} CommitSummary */
/** @typedef {{kind: string, id: string, entity: string, globalId?: string, name?: string, changes?: ValueChange[]}} Difference */
/** @typedef {{model: string, version?: string, position?: string, notes?: string[], tally?: Tally}} Receipt */
/** @typedef {{added?: string, changed?: string, removed?: string}} Tally */
/** @typedef {{name: string, fullName: string, domain: string, role: string}} AttributeDefinition */
/** @typedef {Attribute & {commit?: Commit, model?: string}} BlamedAttribute */
/** @typedef {{source: Reference, target: Reference, entity: string, attribute: string, incoming?: boolean}} Link */
/** @typedef {{name: string, unit?: string}} ScheduleColumn */
/** @typedef {{id?: string, values?: Value[]}} ScheduleRow */
/** @typedef {{name?: string, met?: boolean, passed?: string, failed?: string}} SpecificationResult */
/** @typedef {{specification?: number, id?: string, element?: string, requirement: string, found: string}} IdsFinding */

/**
 * @typedef {object} Conflict
 * @property {string} key
 * @property {string} kind
 * @property {string} [deletedBy]
 * @property {string} [entity]
 * @property {string} [name]
 * @property {string} [attribute]
 * @property {Value} [base]
 * @property {Value} [ours]
 * @property {Value} [theirs]
 */

/**
 * @typedef {object} Orphan
 * @property {string} id
 * @property {string} lastVersion
 * @property {string} entity
 * @property {string} [name]
 * @property {string[]} [attributes]
 * @property {string[]} [referrers]
 * @property {string} [successor]
 * @property {{id: string, same?: string[]}[]} [suggestions]
 */

/**
 * @typedef {object} ImportResponse
 * @property {Receipt} receipt
 * @property {string} [instances]
 * @property {string[]} [warnings]
 * @property {string} [orphanCount]
 * @property {Conflict[]} [conflicts]
 * @property {Difference[]} [overwritten]
 * @property {string} [overwrittenCount]
 */

/**
 * What each method answers with, by `SERVICE/METHOD`.
 * @typedef {{
 *   "ModelService/ListModels": {models?: Model[], nextPageToken?: string},
 *   "ModelService/GetModel": {model: Model},
 *   "ModelService/ListOrphans": {orphans?: Orphan[]},
 *   "ModelService/Rebind": {receipt: Receipt},
 *   "SchemaService/ListSchemas": {schemas?: {name: string, kind: string, revision?: number}[]},
 *   "InstanceService/GetInstance": {version: string, instance: Instance},
 *   "InstanceService/ReadAttribute": {encodedValue?: string},
 *   "InstanceService/ListInstances": {instances?: Instance[], nextPageToken?: string, notes?: string[]},
 *   "InstanceService/CountInstances": {count?: string},
 *   "InstanceService/DescribeEntity": {attributes?: AttributeDefinition[]},
 *   "InstanceService/ListLinks": {links?: Link[]},
 *   "InstanceService/ExportSchedule": {columns?: ScheduleColumn[], rows?: ScheduleRow[], notes?: string[]},
 *   "HistoryService/ListCommits": {commits?: CommitSummary[], nextPageToken?: string},
 *   "HistoryService/Blame": {attributes?: BlamedAttribute[]},
 *   "HistoryService/Diff": {fromVersion: string, differences?: Difference[]},
 *   "HistoryService/Watch": {model?: string, commit?: Commit, events?: ModelEvent[], more?: boolean, caughtUpPosition?: string},
 *   "BranchService/ListTags": {tags?: {name: string, version: string}[]},
 *   "BranchService/CreateTag": {receipt: Receipt},
 *   "BranchService/CreateBranch": {receipt: Receipt},
 *   "BranchService/Merge": {receipt: Receipt, conflicts?: Conflict[]},
 *   "TransactionService/Commit": {receipt: Receipt, changes?: Difference[], changeCount?: string},
 *   "TransactionService/ApplyTable": {receipt: Receipt, changedCells?: string, changes?: Difference[], changeCount?: string},
 *   "CheckService/CheckIds": {specifications?: SpecificationResult[], findings?: IdsFinding[], report?: string, notes?: string[]},
 * }} Answers
 */

/** @typedef {{model: string, version: number}} Version */

export {};
