//! A stop reaches the calls that take no `Progress`, and leaves their objects usable.

use ldpsgd::*;

fn median(step: Option<PolynomialStep>) -> Settings {
    let model = Quantile { tau: vec![0.5], bounds: Some(Bounds(-2.0, 2.0)), resolution: None };
    Settings { step, ..Settings::new(Model::Quantile(model), 2.0).unwrap() }
}

fn assert_stops<T>(name: &str, call: impl Fn() -> Result<T>) {
    let stopped = Progress::default();
    stopped.stop();
    assert_eq!(stopped.attend(&call).err(), Some(Error::Interrupted), "{name}");
    assert_eq!(call().err(), None, "{name}, afterwards");
    assert_eq!(stopped.attend(|| Progress::default().attend(&call)).err(), None, "{name}, nested");
}

#[test]
fn results_traces_and_checkpoints_stop() {
    let values: Vec<f64> = (0..5000).map(|k| f64::from(k).sin()).collect();
    for step in [None, Some(PolynomialStep::default())] {
        let mut stream = Stream::new(median(step), Some(Seed::from(0))).unwrap();
        stream.update(Data::new(&[&values]), &[], &Progress::default()).unwrap();
        let mut server = Server::new(median(step), 10).unwrap();
        for (k, &value) in (0..).zip(&values) {
            let (query, mut client) = (server.query().unwrap(), Client::new(2.0, 0.0).unwrap());
            server
                .update(&client.respond(&query, &[value], Some(&Seed::from(k))).unwrap())
                .unwrap();
        }
        let fit = stream.result().unwrap();
        let saved = [stream.to_bytes(), server.to_bytes(), fit.to_bytes()].map(Result::unwrap);

        assert_stops("Stream::result", || stream.result());
        assert_stops("Server::result", || server.result());
        assert_stops("trace", || fit.trace(0.9));
        assert_stops("Stream::to_bytes", || stream.to_bytes());
        assert_stops("Server::to_bytes", || server.to_bytes());
        assert_stops("Fit::to_bytes", || fit.to_bytes());
        assert_stops("Stream::from_bytes", || Stream::from_bytes(&saved[0]));
        assert_stops("Server::from_bytes", || Server::from_bytes(&saved[1]));
        assert_stops("Fit::from_bytes", || Fit::from_bytes(&saved[2]));
    }
    assert_stops("percentile_interval", || percentile_interval(0.0, &mut values.clone(), 0.9));
}
