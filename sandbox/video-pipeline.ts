import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runSql } from './postgres.ts';
import { ROOT } from './process.ts';

export const PIPELINE_FOLDER = join(ROOT, 'examples', 'video-pipeline');

export function pipelineSql(part: 'schema' | 'prod' | 'dev'): string {
  return readFileSync(join(PIPELINE_FOLDER, `${part}.pg.sql`), 'utf8');
}

/** The URIs in the first `videos` videos and their steps. */
export async function pipelineUris(url: string, videos: number): Promise<string[]> {
  const rows = await runSql<{ uri: string }>(
    url,
    `with chosen as (select * from videos order by id limit ${videos})
     select uri from (
       select storage_meta #>> '{gcs,video}' from chosen
       union select storage_meta #>> '{gcs,thumbnails,0}' from chosen
       union select unnest(array[result_ref, debug_ref]) from video_steps where video_id in (select id from chosen)
     ) found (uri) where uri is not null order by uri`,
  );
  return rows.map(({ uri }) => uri);
}
