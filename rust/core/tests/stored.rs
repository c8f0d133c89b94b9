//! serde's traits go through the same guards as checkpoints and messages.

use ldpsgd::*;
use serde_json::{Value, json};

fn median() -> Settings {
    let model = Quantile { tau: vec![0.5], bounds: Some(Bounds(-2.0, 2.0)), resolution: None };
    Settings::new(Model::Quantile(model), 2.0).unwrap()
}

fn fed(settings: Settings, rows: u32) -> Stream {
    let values: Vec<f64> = (0..rows).map(|k| f64::from(k).sin()).collect();
    let mut stream = Stream::new(settings, Some(Seed::from(0))).unwrap();
    stream.update(Data::new(&[&values]), &[], &Progress::default()).unwrap();
    stream
}

/// A checkpoint of version 0.1, and what its `Serialize` wrote as JSON: the same fields.
fn released(name: &str) -> (Vec<u8>, Value) {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/compatibility/version_1");
    let bytes = std::fs::read(format!("{folder}/{name}.ldp")).unwrap();
    let body: ciborium::Value = ciborium::from_reader(&bytes[17..]).unwrap();
    (bytes, serde_json::to_value(body).unwrap())
}

#[test]
fn a_central_batch_is_not_written_before_its_noise() {
    let settings = Settings { batch_size: 10, privacy: Privacy::Central, ..median() };
    let refusal = serde_json::to_string(&fed(settings.clone(), 1003)).unwrap_err();
    assert!(refusal.to_string().contains("add 7 more row(s)"), "{refusal}");

    let whole = fed(settings, 1000);
    let copy: Stream = serde_json::from_str(&serde_json::to_string(&whole).unwrap()).unwrap();
    assert_eq!(copy.to_bytes(), whole.to_bytes());
}

#[test]
fn what_the_released_serialize_wrote_is_migrated() {
    for step in ["auto", "polynomial"] {
        let (bytes, fields) = released(&format!("stream_{step}"));
        let stream: Stream = serde_json::from_str(&fields.to_string()).unwrap();
        assert_eq!(stream.to_bytes(), Stream::from_bytes(&bytes).unwrap().to_bytes());

        let (bytes, fields) = released(&format!("server_{step}"));
        let server: Server = serde_json::from_str(&fields.to_string()).unwrap();
        assert_eq!(server.to_bytes(), Server::from_bytes(&bytes).unwrap().to_bytes());
    }
}

#[test]
fn deserialize_refuses_what_the_readers_refuse() {
    let (_, mut fields) = released("stream_auto");
    fields["pass"]["estimator"]["chains"][0]["tuned"]["epochs"] = json!([]);
    assert!(serde_json::from_value::<Stream>(fields).is_err());

    let (_, mut fields) = released("server_auto");
    fields["issued"] = json!(0);
    assert!(serde_json::from_value::<Server>(fields).is_err());

    assert!(serde_json::from_value::<Client>(json!({"budget": 1.0, "spent": 0.5})).is_ok());
    assert!(serde_json::from_value::<Client>(json!({"budget": 1.0, "spent": -9.0})).is_err());

    let query = Server::new(median(), 1).unwrap().query().unwrap();
    let mut fields = serde_json::to_value(&query).unwrap();
    assert_eq!(serde_json::from_value::<Query>(fields.clone()).unwrap(), query);
    fields["theta"] = json!([0.0, 0.0]);
    assert!(serde_json::from_value::<Query>(fields).is_err());
}

/// The checkpoint with one text in its body replaced by another, and a valid checksum.
fn altered(bytes: &[u8], from: &str, to: &str) -> Vec<u8> {
    let at = bytes.windows(from.len()).rposition(|window| window == from.as_bytes()).unwrap();
    let mut content = bytes[..bytes.len() - 4].to_vec();
    content[at..at + from.len()].copy_from_slice(to.as_bytes());
    let checksum = crc32fast::hash(&content).to_le_bytes();
    [&content[..], &checksum].concat()
}

#[test]
fn a_checkpoint_keeps_the_mechanism_that_auto_chose() {
    let mean = Model::Mean(Mean { bounds: Bounds(-1.0, 1.0) });
    let saved = fed(Settings::new(mean, 9.0).unwrap(), 1000).to_bytes().unwrap();
    // As if an earlier release had chosen otherwise.
    let stream = Stream::from_bytes(&altered(&saved, "laplace", "one_bit")).unwrap();
    assert_eq!(stream.settings().mechanism, MechanismKind::Auto);
    assert_eq!(stream.result().unwrap().mechanism(), MechanismKind::OneBit);
}

#[test]
fn a_saved_result_is_not_estimated_again() {
    let fit = fed(median(), 20).result().unwrap();
    assert!(fit.warnings()[0].contains("too few"));
    let loaded = Fit::from_bytes(&altered(&fit.to_bytes().unwrap(), "too few", "TOO FEW")).unwrap();
    assert!(loaded.warnings()[0].contains("TOO FEW"));
}
