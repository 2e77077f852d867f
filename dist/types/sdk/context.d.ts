import type { Context, CreateContextOptions } from './types.js';
/** Reads the configuration. It does not connect. */
export declare function createContext<DB = unknown, Procs = object, Funcs = object, Tvfs = object>(options?: CreateContextOptions): Promise<Context<DB, Procs, Funcs, Tvfs>>;
