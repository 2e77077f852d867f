import { EventEmitter } from 'node:events';
import { antlr4tsSQL, SQLDialect } from 'antlr4ts-sql';
import { MssqlQueryCompiler } from 'kysely';
import tedious from 'tedious';
import { openWith } from '../../src/dialects/mssql/database.ts';
import { MssqlSession } from '../../src/dialects/mssql/session.ts';
import { compileWith } from '../../src/dialects/shared/sql.ts';

/** Stands in for the driver's connection. It keeps each request, and gives the first answer whose pattern fits. */
class Recorder extends EventEmitter {
  requests = [];
  bulkRows = [];
  closed = false;

  constructor(answers) {
    super();
    this.answers = answers;
  }

  execSql(request) {
    const text = request.sqlTextOrProcedure;
    this.requests.push({ text, parameters: request.parameters });
    const isBatch = text.includes('rowferry_end');
    const statements = isBatch ? text.split(/^begin try\n|;\n.*rowferry_end;\n/).slice(1, -1) : [text];
    queueMicrotask(() => {
      for (const statement of statements) {
        const [, name] = /^exec sp_executesql N'exec sp_executesql @(\w+)/.exec(statement) ?? [];
        const inner = name ? request.parametersByName[name].value : statement;
        if (name) this.requests.push({ text: inner, parameters: [] });
        const [, answer = []] = this.answers.find(([pattern]) => pattern.test(inner)) ?? [];
        if (answer instanceof Error) return request.callback(answer);
        for (const row of [...answer, ...(isBatch ? [{ rowferry_end: 0 }] : [])])
          request.emit(
            'row',
            Object.entries(row).map(([colName, value]) => ({ value, metadata: { colName } })),
          );
      }
      request.callback();
    });
  }

  execSqlBatch(request) {
    this.execSql(request);
  }

  newBulkLoad(_table, _options, done) {
    return { addColumn() {}, done };
  }

  execBulkLoad(bulk, rows) {
    this.bulkRows.push(...rows);
    bulk.done();
  }

  close() {
    this.closed = true;
  }
}

/** The SQL Server dialect on recorders. Each answer is a pattern, with rows or a `refusal`. */
export async function recordedMssql(answers) {
  const connections = [];
  const context = [/db_name\(\) as db/, [{ name: 'dbo', db: 'd', policyView: 1, mayView: 1 }]];
  const database = await openWith({ connection: { host: 'h', port: 1, database: 'd', schema: 'dbo' } }, async () => {
    connections.push(new Recorder([...answers, context]));
    return new MssqlSession(connections.at(-1), 'test');
  });
  return { database, connections };
}

export function refusal(number, message) {
  return Object.assign(new tedious.RequestError(message), { number, class: 16 });
}

export function textOf(statement) {
  return compileWith(new MssqlQueryCompiler(), statement).sql;
}

export function syntaxErrors(text) {
  const errors = [];
  const listeners = [{ syntaxError: (_, __, ___, ____, message) => errors.push(message.slice(0, 100)) }];
  const antlr = new antlr4tsSQL(SQLDialect.TSQL);
  antlr.getParseTree(antlr.getParser(antlr.getTokens(text, listeners), listeners));
  return errors;
}
