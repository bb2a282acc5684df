import java.nio.file.Files;
import java.nio.file.Path;
import org.apache.beam.model.pipeline.v1.RunnerApi.Pipeline;
import org.apache.beam.runners.flink.FlinkBatchPortablePipelineTranslator;

/** Fuses saved pipelines as the job server does, and prints a verdict for each. It runs none. */
public final class Fuse {
  public static void main(String[] paths) throws Exception {
    for (String path : paths) {
      Pipeline pipeline = Pipeline.parseFrom(Files.readAllBytes(Path.of(path)));
      try {
        FlinkBatchPortablePipelineTranslator.createTranslator().prepareForTranslation(pipeline);
        System.out.println("fused " + path);
      } catch (IllegalArgumentException error) {
        System.out.println("refused " + path + ": " + error.getMessage().replace('\n', ' '));
      }
    }
  }
}
