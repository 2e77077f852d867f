import type { LabelSummary, RecordsResult, UndoResult, VerifyResult } from '../../jobs/result.js';
import type { Config } from '../../migrations/types.js';
import type { RequestFields } from './request-fields.js';
/** `[result, null]`, or `[null, error]` if the call failed before it had a result. */
export type Tuple<T> = [T, null] | [null, Error];
/** Another context's `config`, or the name of an environment, or a connection URL. */
export type Destination = Config | string;
export interface Abortable {
    /** Stops the job. */
    signal?: AbortSignal;
}
/** Fields of a request that are no options, because the context or the method decides them. */
type FromContext = 'job' | 'source' | 'target' | 'allowProtected' | 'pullRequest';
/** The flags of `data copy` and `data transfer`. */
export interface RecordsOptions extends Abortable, Omit<RequestFields['transfer'], FromContext | 'export' | 'compress' | 'passphrase' | 'withSchema'> {
}
export interface VerifyOptions extends Abortable, Omit<RequestFields['verify'], FromContext> {
}
export interface UndoOptions extends Abortable, Omit<RequestFields['undo'], FromContext | 'label'> {
}
export interface DataOps {
    data: {
        copy(destination: Destination, options: RecordsOptions & ({
            entity: string;
        } | {
            preset: string;
        } | {
            refresh: true;
        } | Required<Pick<RecordsOptions, 'roots'>>)): Promise<Tuple<RecordsResult>>;
        transfer(destination: Destination, options?: RecordsOptions): Promise<Tuple<RecordsResult>>;
    };
    verify(destination: Destination, options?: VerifyOptions): Promise<Tuple<VerifyResult>>;
    /** Deletes what the runs with this label created in this context's database. */
    undo(label: string, options?: UndoOptions): Promise<Tuple<UndoResult>>;
    labels(): Promise<Tuple<LabelSummary[]>>;
}
export {};
