export type RequestFields = {
    copy: {
        job: "copy";
        target?: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        source: string;
        /** Switches the source's masks off. */
        noMask?: boolean;
        /** Does one part of the job, written as I/N. */
        shard?: string;
        /** Gives the plan, and writes nothing. */
        dryRun?: boolean;
        allowProtected?: boolean;
        /** Whether the target's triggers run. By default, as its environment says. */
        triggers?: "off" | "run";
        /** The most rows in one transaction of records (default 5000), or in one INSERT of a table (default 1000). */
        batchSize?: number;
        /** Reads back what was written, and compares it. */
        verify?: boolean;
        compress?: boolean;
        /** For encrypted .dtzx files. */
        passphrase?: string;
        export?: string;
        /** Records the run in the target under this name, so that it can be undone. */
        label?: string;
        /** The entity or table to start from. For a transfer, the default is model.root. */
        entity?: string;
        /** Takes only the rows that match. Each is key:operator:value. */
        filter?: Array<string>;
        /** The most root rows to take, in primary-key order. */
        limit?: number;
        /** The order in which `limit` takes rows, as key or key:desc. */
        orderBy?: string;
        /** The ids of the root rows. */
        ids?: Array<string>;
        /** The path of a CSV file that holds the ids of the root rows. */
        idsFrom?: string;
        /** The column of the `idsFrom` file, by name or number. */
        idsColumn?: string;
        /** Columns to write as NULL, each as entity.column. */
        clear?: Array<string>;
        /** Clears every column named storage_meta. */
        clearStorageMeta?: boolean;
        /** Patches rows that differ, where the model allows it. */
        update?: boolean;
        /** Lists every record and file in the result. */
        verbose?: boolean;
        /** Copies the files that the rows point to. */
        copyFiles?: boolean;
        /** Copies every object into this bucket. */
        targetGcsBucket?: string;
        /** Reports no success if an object cannot be copied. */
        strictFiles?: boolean;
        /** How many objects are copied at once. Default 64. */
        fileConcurrency?: number;
        /** Makes what the target lacks of the source's schema, and the database itself. */
        create?: boolean;
        /** Adds the schema to the files, for an import with `create`. */
        withSchema?: boolean;
        /** Searches every row for real values that no mask covers, and writes nothing if it finds any. */
        scan?: boolean;
        /** The name of a preset in the configuration. Other fields replace its own. */
        preset?: string;
        /** Several places to start from. With it, `limit` bounds all of them together. */
        roots?: Array<{ entity: string; /** Each is key:operator:value. */ filter?: Array<string>; ids?: Array<string>; sample?: string; orderBy?: string; limit?: number; }>;
        /** Takes this share of the root rows, such as 5%, by a hash of their keys. */
        sample?: string;
        /** The most steps from a root down to its descendants. */
        depth?: number;
        /** Refuses a job that would take more rows than this. */
        maxRows?: number;
        /** Explains by which path the row ENTITY:ID comes. */
        why?: string;
        /** Drops the pull request's preview first. The target must be ephemeral. */
        reset?: boolean;
        /** Skips files that are larger, and reports them. Give bytes, or a size such as 20MB. */
        maxFileSize?: number | string;
        /** Refuses a job whose files to copy are larger than this in all. */
        maxFileBytes?: number | string;
        /** Brings the label's rows up to date: adds, updates and deletes. With no selection, it repeats the label's own. */
        refresh?: boolean;
        /** Lets a refresh overwrite and delete labelled rows that were edited in the target. */
        discardEdits?: boolean;
        /** Makes a refresh's selection the label's only one, even if it matches nothing. */
        replaceSelection?: boolean;
    };
    transfer: {
        job: "transfer";
        target?: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        source: string;
        /** Switches the source's masks off. */
        noMask?: boolean;
        /** Does one part of the job, written as I/N. */
        shard?: string;
        /** Gives the plan, and writes nothing. */
        dryRun?: boolean;
        allowProtected?: boolean;
        /** Whether the target's triggers run. By default, as its environment says. */
        triggers?: "off" | "run";
        /** The most rows in one transaction of records (default 5000), or in one INSERT of a table (default 1000). */
        batchSize?: number;
        /** Reads back what was written, and compares it. */
        verify?: boolean;
        compress?: boolean;
        /** For encrypted .dtzx files. */
        passphrase?: string;
        export?: string;
        /** Records the run in the target under this name, so that it can be undone. */
        label?: string;
        /** The entity or table to start from. For a transfer, the default is model.root. */
        entity?: string;
        /** Takes only the rows that match. Each is key:operator:value. */
        filter?: Array<string>;
        /** The most root rows to take, in primary-key order. */
        limit?: number;
        /** The order in which `limit` takes rows, as key or key:desc. */
        orderBy?: string;
        /** The ids of the root rows. */
        ids?: Array<string>;
        /** The path of a CSV file that holds the ids of the root rows. */
        idsFrom?: string;
        /** The column of the `idsFrom` file, by name or number. */
        idsColumn?: string;
        /** Columns to write as NULL, each as entity.column. */
        clear?: Array<string>;
        /** Clears every column named storage_meta. */
        clearStorageMeta?: boolean;
        /** Patches rows that differ, where the model allows it. */
        update?: boolean;
        /** Lists every record and file in the result. */
        verbose?: boolean;
        /** Copies the files that the rows point to. */
        copyFiles?: boolean;
        /** Copies every object into this bucket. */
        targetGcsBucket?: string;
        /** Reports no success if an object cannot be copied. */
        strictFiles?: boolean;
        /** How many objects are copied at once. Default 64. */
        fileConcurrency?: number;
        /** Makes what the target lacks of the source's schema, and the database itself. */
        create?: boolean;
        /** Adds the schema to the files, for an import with `create`. */
        withSchema?: boolean;
        /** Searches every row for real values that no mask covers, and writes nothing if it finds any. */
        scan?: boolean;
        /** The name of a preset in the configuration. Other fields replace its own. */
        preset?: string;
        /** Several places to start from. With it, `limit` bounds all of them together. */
        roots?: Array<{ entity: string; /** Each is key:operator:value. */ filter?: Array<string>; ids?: Array<string>; sample?: string; orderBy?: string; limit?: number; }>;
        /** Takes this share of the root rows, such as 5%, by a hash of their keys. */
        sample?: string;
        /** The most steps from a root down to its descendants. */
        depth?: number;
        /** Refuses a job that would take more rows than this. */
        maxRows?: number;
        /** Explains by which path the row ENTITY:ID comes. */
        why?: string;
        /** Drops the pull request's preview first. The target must be ephemeral. */
        reset?: boolean;
        /** Skips files that are larger, and reports them. Give bytes, or a size such as 20MB. */
        maxFileSize?: number | string;
        /** Refuses a job whose files to copy are larger than this in all. */
        maxFileBytes?: number | string;
        /** Brings the label's rows up to date: adds, updates and deletes. With no selection, it repeats the label's own. */
        refresh?: boolean;
        /** Lets a refresh overwrite and delete labelled rows that were edited in the target. */
        discardEdits?: boolean;
        /** Makes a refresh's selection the label's only one, even if it matches nothing. */
        replaceSelection?: boolean;
    };
    tables: {
        job: "tables";
        target: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        source: string;
        /** Switches the source's masks off. */
        noMask?: boolean;
        /** Does one part of the job, written as I/N. */
        shard?: string;
        /** Gives the plan, and writes nothing. */
        dryRun?: boolean;
        allowProtected?: boolean;
        /** Whether the target's triggers run. By default, as its environment says. */
        triggers?: "off" | "run";
        /** The most rows in one transaction of records (default 5000), or in one INSERT of a table (default 1000). */
        batchSize?: number;
        /** Reads back what was written, and compares it. */
        verify?: boolean;
        /** Names and patterns of tables. By default, all. */
        tables?: Array<string>;
        /** Names and patterns of tables to leave out. */
        exclude?: Array<string>;
        /** What to do with a row whose key exists. Default fail. */
        onConflict?: "fail" | "skip" | "update" | "replace";
        /** Empties the target's tables first. */
        truncate?: boolean;
        cascade?: boolean;
        /** Keeps the target's foreign keys and triggers on while loading. */
        keepConstraints?: boolean;
        noFk?: boolean;
        noIdentity?: boolean;
        /** Makes the tables equal to the source's, by inserting, updating and deleting the rows that differ. */
        sync?: boolean;
        /** Loads all tables in one transaction. */
        atomic?: boolean;
        noSameServer?: boolean;
        /** Leaves alone the tables that an earlier run finished. */
        resume?: boolean;
        parallel?: number;
        /** Loads each large, empty table over this many connections, in as many transactions. */
        split?: number;
        /** Makes what the target lacks of the source's schema, and the database itself. */
        create?: boolean;
        /** Searches every row for real values that no mask covers, and writes nothing if it finds any. */
        scan?: boolean;
        /** Drops the pull request's preview first. The target must be ephemeral. */
        reset?: boolean;
    };
    verify: {
        job: "verify";
        target: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        source: string;
        /** Switches the source's masks off. */
        noMask?: boolean;
        /** Does one part of the job, written as I/N. */
        shard?: string;
        /** Names and patterns of tables. By default, all. */
        tables?: Array<string>;
        /** Names and patterns of tables to leave out. */
        exclude?: Array<string>;
    };
    export: {
        job: "export";
        target?: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        source: string;
        export: string;
        tables: Array<string>;
        /** Names and patterns of tables to leave out. */
        exclude?: Array<string>;
        compress?: boolean;
        /** For encrypted .dtzx files. */
        passphrase?: string;
        /** Gives the plan, and writes nothing. */
        dryRun?: boolean;
        /** The most rows in one transaction of records (default 5000), or in one INSERT of a table (default 1000). */
        batchSize?: number;
        /** Reads back what was written, and compares it. */
        verify?: boolean;
        /** Switches the source's masks off. */
        noMask?: boolean;
        /** Adds the schema to the files, for an import with `create`. */
        withSchema?: boolean;
        /** Searches every row for real values that no mask covers, and writes nothing if it finds any. */
        scan?: boolean;
    };
    import: {
        job: "import";
        target: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        source?: string;
        import: string;
        /** For encrypted .dtzx files. */
        passphrase?: string;
        /** Names and patterns of tables. By default, all. */
        tables?: Array<string>;
        /** Names and patterns of tables to leave out. */
        exclude?: Array<string>;
        /** What to do with a row whose key exists. Default fail. */
        onConflict?: "fail" | "skip" | "update" | "replace";
        /** Empties the target's tables first. */
        truncate?: boolean;
        cascade?: boolean;
        /** Keeps the target's foreign keys and triggers on while loading. */
        keepConstraints?: boolean;
        noFk?: boolean;
        noIdentity?: boolean;
        /** Makes the tables equal to the source's, by inserting, updating and deleting the rows that differ. */
        sync?: boolean;
        /** Gives the plan, and writes nothing. */
        dryRun?: boolean;
        allowProtected?: boolean;
        /** Whether the target's triggers run. By default, as its environment says. */
        triggers?: "off" | "run";
        /** The most rows in one transaction of records (default 5000), or in one INSERT of a table (default 1000). */
        batchSize?: number;
        /** Reads back what was written, and compares it. */
        verify?: boolean;
        /** Makes what the target lacks of the source's schema, and the database itself. */
        create?: boolean;
    };
    undo: {
        job: "undo";
        source?: string;
        target: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        label: string;
        /** Gives the plan, and writes nothing. */
        dryRun?: boolean;
        allowProtected?: boolean;
        /** Whether the target's triggers run. By default, as its environment says. */
        triggers?: "off" | "run";
    };
    labels: {
        job: "labels";
        source?: string;
        target: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
    };
    drop: {
        job: "drop";
        source?: string;
        target?: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        /** Gives the plan, and writes nothing. */
        dryRun?: boolean;
    };
    prune: {
        job: "prune";
        source?: string;
        target?: string;
        pullRequest?: number;
        /** How often to go on after a lost connection or a deadlock. Default 4. */
        retries?: number;
        /** Gives the plan, and writes nothing. */
        dryRun?: boolean;
        olderThan: string;
    };
};
